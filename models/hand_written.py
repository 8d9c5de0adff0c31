"""An ordinary Pyomo model of Dantzig's canning problem (1963), with the one-line change."""

import pyomo.environ as pyo

import mitp_pyomo  # noqa: F401  (registers the solver)

supply = {"Seattle": 350, "San Diego": 600}
demand = {"New York": 325, "Chicago": 300, "Topeka": 275}
miles = {"Seattle": [2500, 1700, 1800], "San Diego": [2500, 1800, 1400]}
cost = {(i, j): 0.09 * m / 1000 for i in supply for j, m in zip(demand, miles[i], strict=True)}

model = pyo.ConcreteModel()
model.ship = pyo.Var(list(supply), list(demand), domain=pyo.NonNegativeReals)
model.supply = pyo.Constraint(list(supply), rule=lambda m, i: sum(m.ship[i, :]) <= supply[i])
model.demand = pyo.Constraint(list(demand), rule=lambda m, j: sum(m.ship[:, j]) >= demand[j])
model.cost = pyo.Objective(expr=sum(cost[route] * model.ship[route] for route in cost))
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

if __name__ == "__main__":
    pyo.SolverFactory("mitp").solve(model)  # it was SolverFactory("highs")
    print(f"cost: {model.cost():g}")
    print(f"one more case for Topeka costs {model.dual[model.demand['Topeka']]:g}")
