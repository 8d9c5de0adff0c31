"""Default `solve` against `method="direct"`, on the shapes where sifting has least to offer."""

import sys
from dataclasses import replace
from statistics import median

import numpy as np

import mitp_pyomo as mitp
from benchmarks.instances import Instance, Rows, commodities, geometric, tabled, uniform
from benchmarks.measuring import heading, require_equal, row, timed

PLANAR = (0, 1), (0, 2), (1, 2)


def bounded(data: Instance, times_the_mean: float) -> Instance:
    upper = times_the_mean * data.margins[0].limits.sum() / data.cost.size
    return replace(data, options={"upper": upper})


def tied(data: Instance, levels: int) -> Instance:
    return replace(data, cost=np.floor(levels * data.cost / data.cost.max()))


def whole(data: Instance) -> Instance:
    return replace(data, options={"integer": True})


def weighted(rng: np.random.Generator, agents: int, jobs: int) -> Instance:
    hours = rng.integers(5, 25, (agents, jobs)) * 1.0
    margins = [
        Rows((1,), "equals", np.ones(jobs)),
        Rows((0,), "at_most", 0.8 * hours.sum(axis=1) / agents, hours),
    ]
    return Instance(rng.integers(10, 50, (agents, jobs)) * 1.0, margins)


def assignment(rng: np.random.Generator, labels: int) -> Instance:
    return whole(
        Instance(
            rng.random([labels] * 3), [Rows((a,), "equals", np.ones(labels)) for a in range(3)]
        )
    )


def starved(rng: np.random.Generator, labels: int) -> Instance:
    """Only short routes exist, which strands some mass although the totals agree."""
    data = geometric(rng, labels, 2)
    return replace(data, cost=np.where(data.cost < 0.02, data.cost, np.inf))


SHAPES = {
    "tiny, 3×3": lambda rng: uniform(rng, 3, 2),
    "tiny, 5×5×5 planar": lambda rng: tabled(rng, [5] * 3, *PLANAR),
    "tiny, weighted": lambda rng: weighted(rng, 4, 12),
    "small, 80×80": lambda rng: geometric(rng, 80, 2),
    "small, 20×20×20": lambda rng: uniform(rng, 20, 3),
    "small, 20×20×20 planar": lambda rng: tabled(rng, [20] * 3, *PLANAR),
    "tall, 3×5000": lambda rng: tabled(rng, [3, 5000], (0,), (1,)),
    "tall, 10×5000": lambda rng: tabled(rng, [10, 5000], (0,), (1,)),
    "tall, 4×40×40 planar": lambda rng: tabled(rng, [4, 40, 40], *PLANAR),
    "tall, 8×100×10 commodities": lambda rng: commodities(rng, 8, 100, 10),
    "batched, 30×30×60": lambda rng: tabled(rng, [30, 30, 60], (0, 2), (1, 2)),
    "capacitated, loose": lambda rng: bounded(tabled(rng, [250, 250], (0,), (1,)), 30),
    "capacitated, tight": lambda rng: bounded(tabled(rng, [250, 250], (0,), (1,)), 2),
    "capacitated, 40×40×40": lambda rng: bounded(tabled(rng, [40] * 3, (0,), (1,), (2,)), 10),
    "weighted, 40×2000": lambda rng: weighted(rng, 40, 2000),
    "tied, 2 costs, 300×300": lambda rng: tied(uniform(rng, 300, 2), 2),
    "tied, 5 costs, 50×50×50": lambda rng: tied(geometric(rng, 50, 3), 5),
    "tied, 4 costs, planar": lambda rng: tied(tabled(rng, [24] * 3, *PLANAR), 4),
    "infeasible, short routes": lambda rng: starved(rng, 300),
    "infeasible, capacitated": lambda rng: bounded(uniform(rng, 200, 2), 2.5),
    "whole, 200×200": lambda rng: whole(geometric(rng, 200, 2)),
    "whole, assignment 8×8×8": lambda rng: assignment(rng, 8),
    "whole, assignment 20×20×20": lambda rng: assignment(rng, 20),
    "whole, weighted 5×30": lambda rng: whole(weighted(rng, 5, 30)),
}


def main(words: list[str]) -> None:
    heading("Shape", "Default, ms", "Direct, ms", "Ratio", "Within 20% or 5 ms")
    for name, make in SHAPES.items():
        if words and not any(word in name for word in words):
            continue
        times: dict[str, list[float]] = {"auto": [], "direct": []}
        for seed in range(3):
            problem, results = make(np.random.default_rng(seed)).problem(), []
            for method, own in times.items():
                seconds, result = timed(mitp.solve, problem, method=method)
                repeats = [
                    timed(mitp.solve, problem, method=method)[0] for _ in range(4 * (seconds < 0.1))
                ]
                own.append(1000 * min([seconds, *repeats]))
                results.append(result)
            assert results[0].status == results[1].status
            require_equal(*(result.objective for result in results))
        auto, direct = map(median, times.values())
        row(
            name,
            f"{auto:,.1f}",
            f"{direct:,.1f}",
            auto / direct,
            "yes" if auto <= max(1.2 * direct, direct + 5) else "no",
        )


if __name__ == "__main__":
    main(sys.argv[1:])
