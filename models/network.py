"""A two-stage network with stock, lost sales and depots to open. The data are made up."""

from math import inf

import mitp_pyomo as mitp

plants, depots, shops = ["Ash", "Elm"], ["North", "Mid", "South"], ["A", "B", "C", "D"]
months = ["May", "June", "July"]
trunk = {"Ash": [2, 4, 7], "Elm": [8, 4, 2]}
local = {"North": [1, 3, 6, 9], "Mid": [4, 2, 3, 4], "South": [9, 6, 2, 1]}
lanes = {(p, d): cost for p in plants for d, cost in zip(depots, trunk[p], strict=True)}
lanes |= {(d, s): cost for d in depots for s, cost in zip(shops, local[d], strict=True)}
demand = {"A": [20, 30, 45], "B": [10, 25, 30], "C": [15, 15, 40], "D": [20, 25, 35]}

# A depot's rows of the balance are held to 0, and those of plants and shops are left free.
is_depot = dict.fromkeys(depots, 0)
relay = mitp.Margin(
    "relay",
    per=["from", "month"],
    minus=["to", "month"],
    at_least=mitp.Table("from", is_depot, default=-inf),
    at_most=mitp.Table("from", is_depot, default=inf),
)
making = mitp.Margin(
    "making",
    per=["from", "month"],
    at_most=mitp.Table("from", {"Ash": 50, "Elm": 45}, default=inf),
    carry=mitp.Carry("month", cost=0.5, at_most=25),
)
site = mitp.Margin(
    "site",
    per="to",
    at_most=mitp.Table("to", dict.fromkeys(depots, 200), default=inf),
    opening_cost=mitp.Table("to", {"North": 150, "Mid": 400, "South": 150}, default=0),
)
by_month = {(shop, m): n for shop in shops for m, n in zip(months, demand[shop], strict=True)}
sales = mitp.Margin(
    "sales",
    per=["to", "month"],
    at_least=mitp.Table(["to", "month"], by_month, default=0),
    penalty=25,
)
problem = mitp.Problem(
    {"from": plants + depots, "to": depots + shops, "month": months},
    [making, relay, site, sales],
    cost=mitp.Table(["from", "to"], lanes, default=inf),
)

if __name__ == "__main__":
    result = mitp.solve(problem)
    use = result.margins
    print(f"cost: {result.objective:g}")
    print("open:", *(depot for depot in depots if use["site"].open[depot]))
    print("stock:", {row: n for row, n in use["making"].carried.items() if n})
    print("lost:", {row: n for row, n in use["sales"].missed.items() if n})
