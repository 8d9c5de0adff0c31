"""Whole plans and tall models against plain HiGHS: python -m benchmarks.plans [PART...].

The parts are shapes, sites, no_plan, growth and league.
"""

import sys
from statistics import geometric_mean

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.random import default_rng

import mitp_pyomo as mitp
from benchmarks import plan_shapes as made
from benchmarks.measuring import heading, isolated, require_equal, row, timed
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.statement.problem import program_of

_SEEDS = range(3)
_LIMIT = 60.0  # seconds for HiGHS, which then counts as having taken that long
_LEAGUE, _LEAGUE_LIMIT = 200, 2.0  # problems; and seconds for HiGHS, or as many as we took
_FLOOR, _ALLOWANCE = 2.0, 0.1  # times HiGHS's seconds, plus seconds


def by_highs(problem: mitp.Problem, limit: float = _LIMIT) -> tuple[float | None, float]:
    """The optimum, and the seconds of the faster of HiGHS's methods, given arrays."""
    program, optimum, best = program_of(problem), None, limit
    columns = all_columns(program)
    matrix = columns.matrix.without_zeros()
    for method in ("choose",) if program.integer else ("ipm", "simplex"):
        highs = highspy.Highs()
        options = {"output_flag": False, "solver": method, "time_limit": best, "mip_rel_gap": 1e-7}
        for option in options.items():
            highs.setOptionValue(*option)
        highs.passModel(
            *(len(columns), program.row_count, len(matrix.rows), 1, 1, 0.0),
            *(columns.cost, columns.lower, columns.upper, *program.limits),
            *(matrix.starts[:-1].astype("i4"), matrix.rows.astype("i4"), matrix.weights),
            columns.integer.astype("i4"),
        )
        seconds, status = timed(highs.run)[0], highs.getModelStatus().name
        if status in ("kOptimal", "kInfeasible"):
            best = min(best, seconds)
            optimum = highs.getObjectiveValue() if status == "kOptimal" else None
    return optimum, best


def by_stock(model: pyo.Block) -> tuple[float, float]:
    seconds = timed(pyo.SolverFactory("highs").solve, model)[0]
    return next(model.component_data_objects(pyo.Objective))(), seconds


def shapes() -> None:
    heading("Shape", "mitp, s", "HiGHS, s", "Times faster")
    for name, make, peer in (
        ("yearly plan", made.yearly, by_highs),
        ("with 30 plants and 120 towns", lambda rng: made.yearly(rng, 30, 120), by_highs),
        ("tiers", made.tiers, by_highs),
        ("capacities", made.capacities, by_stock),
        ("futures", made.futures, by_stock),
        ("accounts", made.accounts, by_stock),
        ("two choices", made.two_choices, by_stock),
    ):
        runs = []
        for seed in _SEEDS:
            ours, result = timed(mitp.solve, make(default_rng(seed)))
            optimum, theirs = peer(make(default_rng(seed)))
            assert np.isclose(result.objective, optimum, rtol=1e-6 if result.duals else 2e-4)
            runs.append((ours, theirs, theirs / ours))
        row(name, *np.median(runs, axis=0).tolist())


def sites() -> None:
    heading("Seed", "mitp, s", "verify, s", "HiGHS, s", "Three times the towns, s")
    for seed in _SEEDS:
        problem, larger = (made.yearly(default_rng(seed), 11, n, sites=True) for n in (100, 300))
        (ours, result), (optimum, theirs) = timed(mitp.solve, problem), by_highs(problem)
        require_equal(result.objective, optimum)
        checking, verified = timed(mitp.verify, problem, result.certificate)
        assert verified and result.certificate.kind == "optimal"
        row(seed, ours, checking, theirs, timed(mitp.solve, larger)[0])


def no_plan() -> None:
    heading("Shape", "Verdict, s", "With the reason, s", "HiGHS's verdict, s")
    for name, make in (("short summer", made.short_summer), ("jammed roads", made.jammed_roads)):
        runs = []
        for seed in _SEEDS:
            verdict, result = timed(mitp.solve, problem := make(default_rng(seed)))
            explaining, reason = timed(getattr, result, "reason")
            optimum, theirs = by_highs(problem)
            assert optimum is None and "short" in reason and "at least" not in reason[-30:]
            runs.append((verdict, verdict + explaining, theirs))
        row(name, *np.median(runs, axis=0).tolist())


def _yearly(towns: int):
    problem = made.yearly(default_rng(0), towns=towns)
    return lambda: mitp.solve(problem).objective


def growth() -> None:
    heading("Yearly plan", "Ten times the towns", "Times the time", "Times the memory")
    usual, large = (isolated(_yearly, towns, limit=_LIMIT) for towns in (350, 3500))
    row(usual, large, large.seconds / usual.seconds, large.peak / usual.peak)


def league(seeds: range = range(_LEAGUE)) -> None:
    heading("Seed that misses", "Options", "Status", "mitp, s", "HiGHS, s")
    times = []
    for seed in seeds:
        problem, options = made.mixed(default_rng(seed))
        ours, result = timed(mitp.solve, problem)
        optimum, theirs = by_highs(problem, max(_LEAGUE_LIMIT, ours))
        require_equal(result.objective, optimum)
        if ours > _FLOOR * theirs + _ALLOWANCE:
            row(seed, ", ".join(options), result.status, ours, theirs)
        times.append((ours, theirs))
    ours, theirs = np.array(times).T
    heading("Problems", "Over 2× + 0.1 s", "Times faster, geometric mean")
    row(len(ours), int((ours > _FLOOR * theirs + _ALLOWANCE).sum()), geometric_mean(theirs / ours))


if __name__ == "__main__":
    for part in (shapes, sites, no_plan, growth, league):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
