"""A fixed-charge model, with presolve as a step. The data are made up.

Only the shipments form a multi-index problem. Presolve would stop here with an explanation if they
could not meet demand. Otherwise its bounds give each route a tight big M.
"""

import pyomo.environ as pyo

import mitp_pyomo as mitp

supply = {"P": 60, "Q": 45, "R": 50}
demand = {"A": 20, "B": 35, "C": 30, "D": 40}
routes = [(i, j) for i in supply for j in demand]
per_unit = dict(zip(routes, [4, 6, 9, 5, 7, 3, 4, 8, 6, 5, 3, 4], strict=True))
to_open = dict(zip(routes, [40, 60, 30, 90, 20, 80, 50, 40, 70, 30, 85, 60], strict=True))

model = pyo.ConcreteModel()
model.ship = pyo.Var(routes, domain=pyo.NonNegativeReals)
model.open = pyo.Var(routes, domain=pyo.Binary)
model.supply = pyo.Constraint(list(supply), rule=lambda m, i: sum(m.ship[i, :]) <= supply[i])
model.demand = pyo.Constraint(list(demand), rule=lambda m, j: sum(m.ship[:, j]) == demand[j])
model.cost = pyo.Objective(
    expr=sum(per_unit[r] * model.ship[r] + to_open[r] * model.open[r] for r in routes)
)

report = pyo.TransformationFactory("mitp.presolve").apply_to(model)
model.link = pyo.Constraint(routes, rule=lambda m, *r: m.ship[r] <= m.ship[r].ub * m.open[r])

if __name__ == "__main__":
    print("left out of presolve:", *report.left_out, sep="\n  ")
    print(f"cost: {mitp.solve(model).objective:g}")
    print("open:", [route for route in routes if model.open[route].value > 0.5])
