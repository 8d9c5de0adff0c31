"""Random instances of the benchmark families, as plain arrays that every contender can take."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

import mitp_pyomo as mitp


class Rows(NamedTuple):
    kept: tuple[int, ...]
    sense: str  # equals, at_most or at_least
    limits: np.ndarray
    weight: float | np.ndarray = 1.0


@dataclass
class Instance:
    cost: np.ndarray
    margins: list[Rows]
    options: dict = field(default_factory=dict)  # more of Problem's keywords

    @property
    def axes(self) -> dict[str, int]:
        return {f"a{axis}": length for axis, length in enumerate(self.cost.shape)}

    def problem(self) -> mitp.Problem:
        return mitp.Problem(self.axes, margins_of(self.margins), self.cost, **self.options)


def margins_of(margins: list[Rows]) -> list[mitp.Margin]:
    return [
        mitp.Margin(f"m{n}", [f"a{axis}" for axis in kept], weight=weight, **{sense: limits})
        for n, (kept, sense, limits, weight) in enumerate(margins)
    ]


def masses(rng: np.random.Generator, labels: int, axes: int) -> list[Rows]:
    """Whole masses of at least 1 and 100 on average, on each axis."""
    shares = (rng.dirichlet([4] * labels) for _ in range(axes))
    return [
        Rows((n,), "equals", rng.multinomial(99 * labels, p) + 1.0) for n, p in enumerate(shares)
    ]


def squared_distances(rng: np.random.Generator, labels: int, axes: int) -> dict:
    """For each pair of axes, a table of them between random points of the unit square."""
    points = rng.random((axes, labels, 2)) @ [1, 1j]
    pairs = combinations(range(axes), 2)
    return {(a, b): np.abs(np.subtract.outer(points[a], points[b])) ** 2 for a, b in pairs}


def geometric(rng: np.random.Generator, labels: int, axes: int) -> Instance:
    margins, cost = masses(rng, labels, axes), np.zeros([labels] * axes)
    for pair, table in squared_distances(rng, labels, axes).items():
        cost += np.expand_dims(table, [axis for axis in range(axes) if axis not in pair])
    return Instance(cost, margins)


def uniform(rng: np.random.Generator, labels: int, axes: int) -> Instance:
    margins = masses(rng, labels, axes)
    return Instance(rng.random([labels] * axes), margins)


def tabled(rng: np.random.Generator, shape: list[int], *kept: tuple[int, ...]) -> Instance:
    """Uniform costs, under sums of a table of whole numbers from 1 to 19."""
    cost = rng.random(shape)
    table = 1.0 * rng.integers(1, 20, shape)
    return Instance(cost, [Rows(k, "equals", np.einsum(table, range(len(shape)), k)) for k in kept])


def commodities(rng: np.random.Generator, plants: int, markets: int, products: int) -> Instance:
    """Supply exceeds demand by a fifth, and a route carries a quarter of its market's demand."""
    sites = [rng.random((count, 2)) @ [1, 1j] for count in (plants, markets)]
    cost = rng.uniform(0.8, 1.2, (plants, markets, products))
    cost *= np.multiply.outer(np.abs(np.subtract.outer(*sites)), rng.uniform(1, 3, products))
    demand = 1.0 * rng.integers(10, 100, (markets, products))
    shares = rng.dirichlet([4] * plants, products).T
    margins = [
        Rows((0, 2), "at_most", np.ceil(shares * demand.sum(axis=0) * 1.2)),
        Rows((1, 2), "equals", demand),
        Rows((0, 1), "at_most", np.tile(np.ceil(demand.sum(axis=1) / 4), (plants, 1))),
    ]
    return Instance(cost, margins)


FAMILIES = {  # how to make one, and its axes' lengths at the usual size
    "axial-random": (lambda rng, n: uniform(rng, n[0], 3), [100] * 3),
    "axial-geometric": (lambda rng, n: geometric(rng, n[0], 3), [100] * 3),
    "five-index": (lambda rng, n: geometric(rng, n[0], 5), [16] * 5),
    "two-index": (lambda rng, n: geometric(rng, n[0], 2), [1000] * 2),
    "chain": (lambda rng, n: tabled(rng, n, (0, 1), (1, 2), (2, 3)), [24] * 4),
    "multi-commodity": (lambda rng, n: commodities(rng, *n), [50, 400, 20]),
    "planar": (lambda rng, n: tabled(rng, n, (0, 1), (0, 2), (1, 2)), [40] * 3),
}


def instance(family: str, seed: int = 0, size: float = 1) -> Instance:
    """`size` multiplies the number of cells, by stretching all axes alike."""
    make, lengths = FAMILIES[family]
    return make(
        np.random.default_rng(seed), [round(n * size ** (1 / len(lengths))) for n in lengths]
    )
