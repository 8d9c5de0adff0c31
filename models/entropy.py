"""Trips between zones, spread by an entropy term, for Ipopt. All data are made up.

The logarithm is not defined at 0, so Ipopt needs a start in which every trip is positive.
`mitp.presolve` gives one that also meets the totals. Running this needs `ipopt` on the path.
"""

import numpy as np
import pyomo.environ as pyo

import mitp_pyomo  # noqa: F401  (registers the transformation)

rng, zones = np.random.default_rng(0), range(60)
places = rng.uniform(0, 30, (len(zones), 2))
km = np.linalg.norm(places[:, None] - places, axis=2).tolist()
homes = np.ceil(rng.lognormal(6, 1, len(zones)))
jobs = rng.permutation(homes)

model = pyo.ConcreteModel()
model.trips = pyo.Var(zones, zones, domain=pyo.NonNegativeReals)
model.leave = pyo.Constraint(zones, rule=lambda m, i: sum(m.trips[i, :]) == homes[i])
model.arrive = pyo.Constraint(zones, rule=lambda m, j: sum(m.trips[:, j]) == jobs[j])
model.cost = pyo.Objective(
    expr=sum(x * (km[i][j] + 5 * pyo.log(x)) for (i, j), x in model.trips.items())
)

if __name__ == "__main__":
    print(pyo.TransformationFactory("mitp.presolve").apply_to(model, keep_duals=True))
    outcome = pyo.SolverFactory("ipopt").solve(model)
    print(f"{outcome.solver.termination_condition}: {model.cost():,.0f}")
