"""Solving again after small changes: python -m benchmarks.what_if."""

import pyomo.environ as pyo
from numpy.random import default_rng

import mitp_pyomo as mitp
from benchmarks import plan_shapes as made
from benchmarks.field import haulage
from benchmarks.measuring import heading, require_equal, row, timed

_SOLVES, _SCENARIOS = 20, 10


def shipping(works: int, stores: int) -> pyo.Block:
    rng, m = default_rng(0), pyo.ConcreteModel()
    freight, orders = (90 * haulage(rng, works, stores)).tolist(), rng.integers(5, 60, stores)
    m.growth = pyo.Param(initialize=1.0, mutable=True)
    m.sent = pyo.Var(range(works), range(stores), bounds=(0, None))
    room = 1.3 * float(orders.sum()) / works
    m.make = pyo.Constraint(range(works), rule=lambda m, w: sum(m.sent[w, :]) <= room)
    m.sell = pyo.Constraint(
        range(stores),
        rule=lambda m, s: sum(m.sent[:, s]) >= int(orders[s]) * (m.growth if s % 2 else 1),
    )
    m.cost = pyo.Objective(expr=sum(freight[w][s] * x for (w, s), x in m.sent.items()))
    return m


def capacities(hours: int) -> pyo.Block:
    m = made.capacities(default_rng(0), hours)
    m.growth = pyo.Param(initialize=1.0, mutable=True)
    m.firm = pyo.Constraint(expr=m.built[0] + m.built[1] >= 130 * m.growth)
    m.cost.expr += 5 * m.growth * sum(m.output[1, :])
    return m


def loop(name: str, model: pyo.Block) -> tuple[float, float]:
    """The mean seconds of a solve after the first, and the last optimum."""
    solver, seconds = pyo.SolverFactory(name), 0.0
    solver.solve(model)
    for growth in default_rng(1).uniform(0.97, 1.03, _SOLVES).tolist():
        model.growth = growth
        seconds += timed(solver.solve, model)[0]
    return seconds / _SOLVES, model.cost()


def loops() -> None:
    heading("Model", "mitp, ms", "Stock highs, ms", "Times faster")
    for name, make in (
        ("shipping, 40 × 500", lambda: shipping(40, 500)),
        ("capacities, 600 hours", lambda: capacities(600)),
        ("shipping, 3 × 5", lambda: shipping(3, 5)),
    ):
        (ours, optimum), (theirs, expected) = (loop(solver, make()) for solver in ("mitp", "highs"))
        require_equal(optimum, expected)
        row(name, 1000 * ours, 1000 * theirs, theirs / ours)


def scenarios() -> None:
    heading("Yearly plan", "compare, s", "Each alone, s", "Times faster")
    base = made.yearly(default_rng(0))
    problems = {"base": base} | {
        f"plant {n}": base.changed("hours.at_most", where={"plant": n, "month": n}, times=0.8)
        for n in range(_SCENARIOS)
    }
    together, found = timed(mitp.compare, problems)
    alone = {name: timed(mitp.solve, problem) for name, problem in problems.items()}
    for name, (_, result) in alone.items():
        require_equal(found.results[name].objective, result.objective)
    seconds = sum(seconds for seconds, _ in alone.values())
    row(f"The base and {_SCENARIOS} scenarios", together, seconds, seconds / together)


if __name__ == "__main__":
    loops()
    scenarios()
