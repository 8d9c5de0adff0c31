"""Sizes that a whole LP cannot hold, each in a process of its own; and keeping to a time limit."""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

import mitp_pyomo as mitp
from benchmarks.contenders import Work
from benchmarks.instances import geometric, instance, margins_of, masses, squared_distances
from benchmarks.measuring import heading, isolated, row, timed
from benchmarks.shapes import assignment


def optimum(problem: mitp.Problem) -> float:
    result = mitp.solve(problem)
    assert result.status == "optimal"
    return result.objective


def dense() -> Work:
    data = geometric(np.random.default_rng(0), 464, 3)
    return lambda: optimum(data.problem())


def mapped(path: Path) -> Work:
    margins = margins_of(masses(np.random.default_rng(0), 464, 3))
    axes = {f"a{n}": 464 for n in range(3)}
    return lambda: optimum(mitp.Problem(axes, margins, np.load(path, mmap_mode="r")))


def listed() -> Work:
    rng = np.random.default_rng(0)
    coords = np.unique(rng.integers(1000, size=(200_000, 4)), axis=0)
    cost = dict(zip(map(tuple, coords.tolist()), rng.random(len(coords)).tolist(), strict=True))
    plan = rng.integers(0, 3, len(coords))
    margins = [
        mitp.Margin(a, a, equals=np.bincount(c, plan, 1000))
        for a, c in zip("abcd", coords.T, strict=True)
    ]
    return lambda: optimum(
        mitp.Problem(dict.fromkeys("abcd", 1000), margins, cost, allowed=list(cost))
    )


def summed_problem(tables: dict, labels: int, axes: int) -> mitp.Problem:
    cost = sum(mitp.Table([f"a{n}" for n in pair], table) for pair, table in tables.items())
    margins = margins_of(masses(np.random.default_rng(0), labels, axes))
    return mitp.Problem({f"a{n}": labels for n in range(axes)}, margins, cost)


def summed() -> Work:
    tables = squared_distances(np.random.default_rng(1), 1000, 3)
    return lambda: optimum(summed_problem(tables, 1000, 3))


def chain() -> Work:
    tables = squared_distances(np.random.default_rng(1), 50, 20)
    return lambda: optimum(summed_problem({p: tables[p] for p in pairwise(range(20))}, 50, 20))


def sizes() -> None:
    heading("Problem", "Time and peak memory")
    row("10^8 dense cells (the cost array is 0.80 GB)", isolated(dense, limit=200))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cost.npy")
        np.save(path, geometric(np.random.default_rng(0), 464, 3).cost.astype(np.float32))
        row(
            "the same, as a memory-mapped float32 file of 0.40 GB",
            isolated(mapped, path, limit=200),
        )
    row("200,000 listed cells in a 10^12 grid", isolated(listed, limit=200))
    row("10^9 cells, with a cost of three 1000×1000 tables", isolated(summed, limit=300))
    row("10^34 cells: 20 axes of 50 labels, with a chain cost", isolated(chain, limit=200))


def limits() -> None:
    heading("Problem", "Limit, s", "Taken, s", "Status", "Has a plan")
    tables = squared_distances(np.random.default_rng(1), 1000, 3)
    for name, problem, method in (
        ("10^9 cells from tables", summed_problem(tables, 1000, 3), "auto"),
        ("multi-commodity ×10", instance("multi-commodity", size=10).problem(), "auto"),
        ("planar ×10", instance("planar", size=10).problem(), "auto"),
        ("planar ×10, direct", instance("planar", size=10).problem(), "direct"),
        ("axial-random ×10, direct", instance("axial-random", size=10).problem(), "direct"),
        ("whole assignment 60×60×60", assignment(np.random.default_rng(0), 60).problem(), "auto"),
    ):
        for limit in (0.3, 4):
            seconds, result = timed(mitp.solve, problem, time_limit=limit, method=method)
            row(name, limit, seconds, result.status, "no" if result.plan is None else "yes")


if __name__ == "__main__":
    for part in (sizes, limits):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
