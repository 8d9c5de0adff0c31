"""Whole plans, and Pyomo models in the style of the energy frameworks. All data are made up."""

from dataclasses import replace
from math import inf

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

import mitp_pyomo as mitp
from benchmarks.field import haulage
from mitp_pyomo import Carry, Delay, Group, Margin, Table


def yearly(
    rng: Generator, plants=10, towns=350, goods=5, months=12, *, sites=False
) -> mitp.Problem:
    """Too few hours for the summer, so stock is built beforehand and some sales are lost.

    With `sites` there are hours to spare, and each plant has a cost to keep.
    """
    at = rng.random((plants + towns, 2))
    freight = 6 + 70 * np.linalg.norm(at[:plants, None] - at[plants:], axis=2)
    season = 1 - 0.4 * np.cos(np.arange(months) * 2 * np.pi / months)
    demand = np.ceil(
        rng.lognormal(2, 1, (towns, goods, 1)) * season * rng.uniform(0.8, 1.2, months)
    )
    hours = np.round(rng.uniform(0.1, 0.3, goods), 2)
    even = (demand * hours[:, None]).sum() / plants / months * (1.6 if sites else 1)
    margins = [
        mitp.Margin(
            "hours",
            ["plant", "month"],
            at_most=mitp.Table("plant", np.round(even * rng.uniform(0.8, 1.2, plants))),
            weight=mitp.Table("good", hours),
            carry=mitp.Carry("month", cost=12, at_most=round(even / 2)),
        ),
        mitp.Margin(
            "demand",
            ["town", "good", "month"],
            equals=demand,
            penalty=mitp.Table("good", rng.integers(90, 250, goods)),
        ),
    ]
    cost = mitp.Table(["plant", "town"], freight.round(2))
    cost += mitp.Table(["plant", "good"], rng.uniform(15, 30, (plants, goods)).round(2))
    if sites:
        upkeep = (demand.sum() / plants * rng.uniform(4, 20, plants)).round()
        margins.append(mitp.Margin("site", "plant", opening_cost=upkeep))
    axes = {"plant": plants, "town": towns, "good": goods, "month": months}
    return mitp.Problem(axes, margins, cost)


def short_summer(rng: Generator) -> mitp.Problem:
    """The yearly plan, where no sale may be lost."""
    return yearly(rng).changed("demand.penalty", to=inf)


def jammed_roads(rng: Generator, nodes=180, goods=30) -> mitp.Problem:
    """Each good goes from one node to six, on a ring with short cuts that cannot take them all."""
    tails = np.tile(np.arange(nodes), 4)
    heads = (tails + np.repeat([1, -1, 13, -13], nodes)) % nodes
    net = np.zeros((nodes, goods))
    for good, (source, *sinks) in enumerate(rng.random((goods, nodes)).argsort()[:, :7]):
        net[sinks, good] = -rng.integers(2, 25, len(sinks))
        net[source, good] = -net[:, good].sum()
    margins = [
        Margin("node", ["tail", "good"], minus=["head", "good"], equals=net),
        Margin("road", "arc", at_most=rng.integers(14, 30, len(tails))),
    ]
    ends = [Group("tail", "arc", tails), Group("head", "arc", heads)]
    cost = Table("arc", rng.integers(1, 30, len(tails)))
    return mitp.Problem({"arc": len(tails), "good": goods}, margins, cost, groups=ends)


def capacities(rng: Generator, hours=3000) -> pyo.Block:
    """What to build of four kinds of generator and a battery, to meet the load of every hour."""
    times, kinds, m = range(hours), range(4), pyo.ConcreteModel()
    day = np.sin(np.arange(hours) * np.pi / 12)
    load = (100 + 25 * day) * rng.uniform(0.9, 1.1, hours)
    weather = [
        np.ones(hours),
        np.ones(hours),
        rng.beta(2, 3, hours),
        day.clip(0) * rng.random(hours),
    ]
    m.built, m.battery = pyo.Var(kinds, bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.output = pyo.Var(kinds, times, bounds=(0, None))
    m.charge, m.discharge, m.level = (pyo.Var(times, bounds=(0, None)) for _ in range(3))
    m.available = pyo.Constraint(
        kinds, times, rule=lambda m, k, t: m.output[k, t] <= float(weather[k][t]) * m.built[k]
    )
    m.room = pyo.Constraint(times, rule=lambda m, t: m.level[t] <= m.battery)
    m.store = pyo.Constraint(
        times,
        rule=lambda m, t: (
            m.level[t] == m.level[(t - 1) % hours] + 0.85 * m.charge[t] - m.discharge[t]
        ),
    )
    m.meet = pyo.Constraint(
        times,
        rule=lambda m, t: sum(m.output[:, t]) + m.discharge[t] - m.charge[t] == float(load[t]),
    )
    building = sum(price * m.built[k] for k, price in enumerate([6, 20, 14, 5])) + 0.7 * m.battery
    fuel = sum(price * sum(m.output[k, :]) for k, price in enumerate([80, 35]))
    m.cost = pyo.Objective(expr=hours * building + fuel)
    return m


def tiers(rng: Generator, works=6, hubs=20, stores=450, goods=7, weeks=9) -> mitp.Problem:
    """Works send to every hub, and each store draws on its four nearest. Hubs hold stock."""
    inbound, outbound = 25 * haulage(rng, works, hubs), 90 * haulage(rng, hubs, stores)
    lanes = {(f"w{w}", f"h{h}"): 12 + cost for (w, h), cost in np.ndenumerate(inbound)}
    for store, near in enumerate(outbound.argsort(axis=0)[:4].T):
        lanes |= {(f"h{h}", f"s{store}"): outbound[h, store] for h in near}
    ends = [Group(end, "lane", [lane[n] for lane in lanes]) for n, end in enumerate(("out", "in"))]
    orders = rng.poisson(rng.lognormal(1.6, 1, (stores, goods, 1)) * np.geomspace(0.7, 1.4, weeks))
    wanted = {(f"s{s}", g, t): -float(n) for (s, g, t), n in np.ndenumerate(orders)}
    senders = list(dict.fromkeys(out for out, _ in lanes))
    minutes, rows = rng.uniform(1, 3, goods).round(1), ["out", "good", "week"]

    def at(kind: str, value: float, default: float, among: list[str] = senders) -> Table:
        return Table("out", {node: value for node in among if node[0] == kind}, default=default)

    balance = Margin(
        "balance",
        rows,
        minus=["in", "good", "week"],
        at_most=Table(rows, wanted, default=0) + at("w", inf, 0),
        carry=Carry("week", cost=0.5, at_most=at("h", inf, 0)),
        penalty=at("s", 350, inf, [end for _, end in lanes]),
    )
    shift = round(1.08 * orders.sum(axis=(0, 2)) @ minutes / weeks / works)
    line = Margin(
        "line", ["out", "week"], at_most=at("w", shift, inf), weight=Table("good", minutes)
    )
    gate = Margin(
        "gate", ["out", "week"], at_most=at("h", round(2.2 * orders.sum() / weeks / hubs), inf)
    )
    axes, cost = {"lane": len(lanes), "good": goods, "week": weeks}, np.round([*lanes.values()], 2)
    return mitp.Problem(axes, [balance, line, gate], Table("lane", cost), groups=ends)


def two_choices(rng: Generator, hours=500) -> pyo.Block:
    """As `capacities`, where each kind of fuelled plant is built large or not at all."""
    m = capacities(rng, hours)
    m.chosen = pyo.Var([0, 1], domain=pyo.Binary)
    m.least = pyo.Constraint([0, 1], rule=lambda m, k: m.built[k] >= 55 * m.chosen[k])
    m.most = pyo.Constraint([0, 1], rule=lambda m, k: m.built[k] <= 1e4 * m.chosen[k])
    return m


def futures(rng: Generator, count=350, stores=9, wards=24) -> pyo.Block:
    """Buy supplies for some stores before it is known which of many futures the wards will have."""
    carriage, m = 1 + 9 * haulage(rng, stores, wards), pyo.ConcreteModel()
    need = rng.poisson(rng.lognormal(3, 0.6, wards) * rng.uniform(0.6, 1.4, (count, 1))).tolist()
    each, here, there = range(count), range(stores), range(wards)
    m.bought = pyo.Var(here, bounds=(0, None))
    m.sent, m.lacking = (
        pyo.Var(each, here, there, bounds=(0, None)),
        pyo.Var(each, there, bounds=(0, None)),
    )
    m.have = pyo.Constraint(
        each, here, rule=lambda m, f, s: sum(m.sent[f, s, w] for w in there) <= m.bought[s]
    )
    m.want = pyo.Constraint(
        each,
        there,
        rule=lambda m, f, w: sum(m.sent[f, s, w] for s in here) + m.lacking[f, w] == need[f][w],
    )
    afterwards = sum(float(carriage[s, w]) * x for (_, s, w), x in m.sent.items())
    afterwards += 35 * sum(m.lacking.values())
    m.cost = pyo.Objective(
        expr=sum(rng.uniform(9, 11) * x for x in m.bought.values()) + afterwards / count
    )
    return m


def accounts(rng: Generator, years=15, plants=24, seasons=4, carriers=8) -> pyo.Block:
    """Nearly every variable is defined by another, as generic frameworks write their models.

    Most factors are 0, the costs run from 1e-5 to 1e5, and a limit of 1e9 stands for none.
    """
    m = pyo.ConcreteModel()
    m.amount, m.money, m.rows = pyo.VarList(bounds=(0, None)), pyo.VarList(), pyo.ConstraintList()

    def defined(value, among=m.amount):
        m.rows.add((variable := among.add()) == value)
        return variable

    share, supply, bills = rng.dirichlet([5] * seasons).round(4).tolist(), {}, []
    for plant in range(plants):
        factors, is_reserve = np.eye(carriers)[plant % carriers], plant < carriers
        if not is_reserve and plant % carriers:
            factors[rng.integers(plant % carriers)] = -round(rng.uniform(1.1, 3), 2)
        running = 1e5 if is_reserve else float(rng.choice([1e-5, 0.5, 4, 12]))
        price, built = 0 if is_reserve else int(rng.choice([50, 900, 4000])), []
        for year in range(years):
            built.append(m.amount.add())
            m.rows.add((size := defined(sum(built[-10:]))) <= 1e9)
            bill = defined(price * built[-1])
            for season in range(seasons):
                m.rows.add((rate := defined(m.amount.add())) <= 25.2 * size)
                bill = bill + defined(running * share[season] * rate)
                for carrier, factor in enumerate(factors.tolist()):
                    flow = defined(share[season] * defined(defined(abs(factor) * rate)))
                    supply.setdefault((year, season, carrier), []).append(np.sign(factor) * flow)
            bills.append(defined(bill / 1.05**year, m.money))
    for (year, season, carrier), flows in supply.items():
        m.rows.add(sum(flows) >= share[season] * (carrier > 4) * rng.uniform(3, 25) * 1.02**year)
    m.cost = pyo.Objective(expr=sum(bills))
    return m


def mixed(rng: Generator) -> tuple[mitp.Problem, list[str]]:
    """A plan of 5,000 to 50,000 cells with some of the options, and the names of those."""
    chances = {"stock": 0.6, "lost sales": 0.6, "weights": 0.5, "regions": 0.3, "lanes": 0.2}
    chances |= {"few routes": 0.3, "reserve": 0.3, "store": 0.3, "service": 0.2, "lead times": 0.2}
    has = [name for name, chance in (chances | {"sites": 0.12}).items() if rng.random() < chance]
    plants, goods, months = (int(rng.integers(*span)) for span in ((4, 16), (1, 6), (2, 13)))
    towns = max(round(5000 * 10 ** rng.random() / (plants * goods * months)), 5)
    season = 1 + rng.uniform(0, 0.4) * np.sin(np.arange(months) * 2 * np.pi / months - 1.5)
    orders = rng.poisson(rng.lognormal(2, rng.uniform(0.3, 1.3), (towns, goods, 1)) * season)
    hours = rng.uniform(0.2, 2, goods).round(2) if "weights" in has else np.ones(goods)
    freight = (5 + 80 * haulage(rng, plants, towns)).round(2)
    if "few routes" in has:
        freight[freight > np.sort(freight, axis=0)[plants * 2 // 3]] = inf
    usual = orders.sum(axis=(0, 2)) @ hours / months / plants
    room = (1.0 if "lost sales" in has else 1.6) * (1.6 if "sites" in has else 1)
    limit = Table("plant", (usual * room * rng.uniform(0.9, 1.2, plants)).round())
    making = Margin("hours", ["plant", "month"], at_most=limit, weight=Table("good", hours))
    demand, more = Margin("demand", ["town", "good", "month"], equals=orders), []
    if "stock" in has:
        reserve = round(usual / 20) * ("reserve" in has)
        making = replace(making, carry=Carry("month", cost=3, initial=reserve, at_least=reserve))
        if "store" in has:
            more.append(
                Margin("store", "month", of="hours.carried", at_most=round(usual * plants / 5))
            )
    if "lost sales" in has:
        demand = replace(demand, penalty=Table("good", rng.integers(80, 300, goods)))
        if "service" in has:
            most = (0.15 * orders.sum(axis=(0, 2))).round()
            more.append(Margin("service", "good", of="demand.missed", at_most=most, penalty=100))
        if "lead times" in has:
            demand = replace(
                demand, delay=Delay("month", Table(["plant", "town"], 1 * (freight > 60)))
            )
    if "regions" in has:
        more.append(Margin("trucks", ["plant", "region"], at_most=round(orders.sum() / plants)))
    if "lanes" in has:
        widths = Table("town", 1 + orders.sum(axis=(1, 2)) // 2)
        more.append(Margin("lanes", ["plant", "town"], at_most=widths))
    if "sites" in has:
        upkeep = (orders.sum() / plants * rng.uniform(3, 20, plants)).round()
        more.append(Margin("site", "plant", at_most=orders.sum(), opening_cost=upkeep))
    cost = Table(["plant", "town"], freight) + Table(
        ["plant", "good"], rng.integers(10, 25, (plants, goods))
    )
    axes = {"plant": plants, "town": towns, "good": goods, "month": months}
    region = Group("region", "town", rng.integers(5, size=towns))
    return mitp.Problem(axes, [making, demand, *more], cost, groups=[region]), has
