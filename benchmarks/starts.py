"""What theorems and earlier results save: verdicts, the presolve step, and solving again."""

import sys
from dataclasses import replace
from statistics import median

import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp
from benchmarks import models
from benchmarks.contenders import BASELINES, whole_lp
from benchmarks.instances import FAMILIES, Instance, instance
from benchmarks.measuring import heading, require_equal, row, timed
from benchmarks.plan_shapes import yearly


def bare_status(data: Instance, expected: str) -> float:
    best = 60.0
    for solver, presolve in reversed(BASELINES):
        highs = whole_lp(data, solver=solver, presolve=presolve, time_limit=best)
        seconds, _ = timed(highs.run)
        if highs.getModelStatus().name == expected:
            best = min(best, seconds)
    return best


def verdicts() -> None:
    heading("A million cells", "`presolve`, ms", "Baseline, ms", "Times faster")
    data = instance("axial-geometric")
    first, *others = data.margins
    unequal = replace(
        data, margins=[first._replace(limits=first.limits + np.eye(1, 100)[0]), *others]
    )
    for name, case, verdict, status in (
        ("unequal totals, explained", unequal, "infeasible", "kInfeasible"),
        ("acyclic, shown feasible", replace(data, cost=0 * data.cost), "feasible", "kOptimal"),
    ):
        runs = [timed(lambda case=case: mitp.presolve(case.problem())) for _ in range(5)]
        assert all(finding.verdict == verdict for _, finding in runs)
        ours, baseline = median(seconds for seconds, _ in runs), bare_status(case, status)
        row(name, 1000 * ours, f"{1000 * baseline:,.0f}", f"{baseline / ours:,.0f}")


def next_solver(model: pyo.Block, *, warm: bool) -> tuple[float, int, float]:
    """HiGHS's optimum, iterations and own seconds, which leave out its reading of the model."""
    solver = pyo.SolverFactory("appsi_highs")
    solver.solve(model, warmstart=warm)
    info, seconds = solver._solver_model.getInfo(), solver._solver_model.getRunTime()
    return info.objective_function_value, info.simplex_iteration_count, seconds


def step() -> None:
    heading("Model", "Iterations", "With the start", "HiGHS, s", "Both steps, s", "Times faster")
    for name, make in {
        "planar": lambda _: mitp.build_model(instance("planar", size=0.2).problem()),
        "yearly plan": lambda rng: mitp.build_model(yearly(rng)),
        "stock": lambda rng: models.stock(rng, 10, 60, 3),
        "two stages": lambda rng: models.two_stages(rng, 10, 20, 200, 5),
        "sites": lambda rng: mitp.build_model(yearly(rng, 11, 40, 2, 4, sites=True)),
    }.items():
        optimum, cold, alone = next_solver(make(np.random.default_rng(0)), warm=False)
        model = make(np.random.default_rng(0))
        ours, _ = timed(pyo.TransformationFactory("mitp.presolve").apply_to, model)
        found, warm, theirs = next_solver(model, warm=True)
        assert np.isclose(found, optimum, rtol=2e-4)
        row(name, cold, warm, alone, ours + theirs, alone / (ours + theirs))


def nudged(data: Instance, what: str, rng: np.random.Generator) -> Instance:
    """Each cost moves by up to 1%; or the limits do, as sums of a table so that they agree."""
    if what == "costs":
        return replace(data, cost=data.cost * rng.uniform(0.99, 1.01, data.cost.shape))
    plan = mitp.solve(data.problem()).plan.to_numpy()
    change = plan * rng.uniform(-0.01, 0.01, plan.shape)
    margins = [
        m._replace(limits=m.limits + np.einsum(change, range(plan.ndim), m.kept))
        for m in data.margins
    ]
    return replace(data, margins=margins)


def again() -> None:
    heading("Family", "Cold, s", "Times faster after 1% on costs", "After 1% on limits")
    for family in FAMILIES:
        cold, ratios = [], {"costs": [], "limits": []}
        for seed in range(3):
            data = instance(family, seed)
            earlier = mitp.solve(data.problem())
            for what, own in ratios.items():
                problem = nudged(data, what, np.random.default_rng(seed)).problem()
                (slow, first), (fast, second) = (
                    timed(mitp.solve, problem, start=s) for s in (None, earlier)
                )
                require_equal(first.objective, second.objective)
                cold.append(slow)
                own.append(slow / fast)
        row(family, median(cold), *map(median, ratios.values()))


if __name__ == "__main__":
    for part in (verdicts, step, again):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
