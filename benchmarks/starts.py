"""What theorems and earlier results save: verdicts, first plans, and solving again."""

import sys
from dataclasses import replace
from statistics import median

import numpy as np

import mitp_pyomo as mitp
from benchmarks.contenders import BASELINES, whole_lp
from benchmarks.instances import FAMILIES, Instance, instance
from benchmarks.measuring import heading, require_equal, row, timed
from mitp_pyomo.results.starts import read_start
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.session import Session
from mitp_pyomo.statement.problem import formulation_of, program_of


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


def simplex(data: Instance, start: mitp.Labelled | None) -> str:
    highs = whole_lp(data, solver="simplex", presolve="off", simplex_strategy=0)
    if start is not None:
        solution = highs.getSolution()
        solution.col_value = start.to_numpy().ravel()
        highs.setSolution(solution)
    seconds, _ = timed(highs.run)
    return f"{highs.getInfo().simplex_iteration_count:,} in {seconds:.2f} s"


def sifted(problem: mitp.Problem, start: mitp.Labelled | None) -> str:
    program, session = program_of(problem), Session(method="sifting")
    seconds, _ = timed(
        solve_checked,
        program,
        session,
        Start(read_start(formulation_of(problem), program, start).feasible),
    )
    return f"{session.record.iterations:,} in {seconds:.2f} s"


def first_plans() -> None:
    heading(
        "Family, size",
        "Start",
        "Its cost ÷ optimum",
        "Whole-LP simplex iterations",
        "Sifting iterations",
    )
    for family, size in (("axial-geometric", 0.1), ("two-index", 0.06), ("chain", 0.06)):
        data = instance(family, size=size)
        problem = data.problem()
        optimum = mitp.solve(problem).objective
        for name, finding in {
            "none": None,
            "glue": mitp.glue(problem),
            "glue, ignoring cost": mitp.glue(problem.replace(cost=0)),
            "convex combination": mitp.convex_combination(problem),
        }.items():
            start = finding and finding.start
            if finding is None or start is not None:
                ratio = "" if start is None else (start.to_numpy() * data.cost).sum() / optimum
                row(f"{family}, ×{size}", name, ratio, simplex(data, start), sifted(problem, start))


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
    for part in (verdicts, first_plans, again):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
