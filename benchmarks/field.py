"""Shapes that users bring: clusters of places, skewed amounts, weights. All data are made up."""

from itertools import combinations

import numpy as np

from benchmarks.instances import Instance, Rows

Random = np.random.Generator


def haulage(rng: Random, origins: int, ends: int) -> np.ndarray:
    """Distances between two sets of places, which gather about one town for each forty."""

    def places(count: int) -> np.ndarray:
        towns = rng.random((max(3, count // 40), 2)) @ [1, 1j]
        return rng.choice(towns, count) + rng.normal(0, 0.05, (count, 2)) @ [1, 1j]

    return np.abs(np.subtract.outer(places(origins), places(ends)))


def shared_out(rng: Random, total: float | np.ndarray, parts: int, evenness: float) -> np.ndarray:
    """Whole shares of each total, along a new first axis."""
    return np.ceil(np.multiply.outer(rng.dirichlet([evenness] * parts), total))


def production(rng: Random, markets: int) -> Instance:
    """Plant × market × product × month, under monthly hours and yearly volumes."""
    plants, products, months = 20, 10, 12
    usual = rng.lognormal(2, 1, (markets, products))
    orders = np.ceil(usual[..., None] * rng.uniform(0.7, 1.3, (markets, products, months)))
    bulk, making = rng.uniform(50, 200, products), rng.uniform(10, 30, (plants, 1, products))
    cost = np.repeat(
        (haulage(rng, plants, markets)[..., None] * bulk + making)[..., None], months, 3
    )
    hours = np.broadcast_to(rng.uniform(0.5, 2, (plants, 1, products, 1)), cost.shape)
    volume = np.tile(np.ceil(2.4 / plants * orders.sum(axis=(0, 2))), (plants, 1))
    shifts = shared_out(rng, 1.25 * orders.sum(axis=(0, 1)), plants, 8)
    limits = [Rows((0, 3), "at_most", shifts, hours), Rows((0, 2), "at_most", volume)]
    return Instance(cost, [Rows((1, 2, 3), "equals", orders), *limits])


def solid(rng: Random, markets: int) -> Instance:
    """Plant × market × vehicle, where no vehicle takes over a third of a plant's output."""
    plants, vehicles, orders = 60, 8, np.ceil(rng.lognormal(3, 1, markets))
    output = shared_out(rng, 1.15 * orders.sum(), plants, 5)
    rates, loading = rng.uniform(50, 150, vehicles), rng.uniform(0, 20, vehicles)
    margins = [
        Rows((0,), "at_most", output),
        Rows((1,), "at_least", orders),
        Rows((2,), "at_most", shared_out(rng, 1.1 * orders.sum(), vehicles, 5)),
        Rows((0, 2), "at_most", np.repeat(np.ceil(output / 3)[:, None], vehicles, 1)),
    ]
    return Instance(np.multiply.outer(haulage(rng, plants, markets), rates) + loading, margins)


def lanes(rng: Random, markets: int) -> Instance:
    """Plant × market × product, where a lane carries a third of its market's tonnes."""
    plants = products = 30
    orders = np.ceil(rng.lognormal(2, 1, (markets, products)))
    orders[rng.random(orders.shape) > 0.6] = 0
    tonnes = 0.01 + rng.lognormal(0, 1, products).round(2)
    stock = np.stack([shared_out(rng, 1.2 * total, plants, 1) for total in orders.sum(axis=0)], 1)
    cost = np.multiply.outer(100 * haulage(rng, plants, markets), tonnes)
    room = np.tile(1 + np.ceil(orders @ tonnes / 3), (plants, 1))
    by_lane = Rows((0, 1), "at_most", room, np.broadcast_to(tonnes, cost.shape))
    return Instance(cost, [Rows((0, 2), "at_most", stock), Rows((1, 2), "equals", orders), by_lane])


def machines(rng: Random, jobs: int) -> Instance:
    """Generalised assignment of type D, with jobs that may be split: quick machines cost more."""
    hours = 1.0 * rng.integers(1, 101, (80, jobs))
    week = Rows((0,), "at_most", 0.8 * hours.sum(axis=1) // len(hours), hours)
    cost = rng.integers(101, 122, hours.shape) - hours
    return Instance(cost, [week, Rows((1,), "equals", np.ones(jobs))])


def census(rng: Random, areas: int) -> Instance:
    """A table of skewed counts on four axes, of which all two-way totals are published."""
    counts = 1.0 * rng.poisson(rng.lognormal(0, 1.5, (areas, 20, 12, 10)))
    pairs = combinations(range(4), 2)
    margins = [Rows(pair, "equals", np.einsum(counts, range(4), pair)) for pair in pairs]
    return Instance(rng.random(counts.shape), margins)


def depots(rng: Random, customers: int) -> Instance:
    orders = np.ceil(rng.lognormal(2, 1.2, customers))
    stock = Rows((0,), "at_most", shared_out(rng, 1.1 * orders.sum(), 50, 5))
    cost = (1000 * haulage(rng, 50, customers)).round(1)
    return Instance(cost, [stock, Rows((1,), "equals", orders)])


def between(cost: np.ndarray, *masses: np.ndarray) -> Instance:
    return Instance(cost, [Rows((axis,), "equals", mass) for axis, mass in enumerate(masses)])


def assignment(rng: Random, count: int) -> Instance:
    points = rng.random((2, count, 2)) @ [1, 1j]
    return between(np.abs(np.subtract.outer(*points)), *np.ones((2, count)))


def images(rng: Random, side: int) -> Instance:
    """Two pictures of four round spots each."""
    pixels = np.add.outer(np.arange(side), 1j * np.arange(side)).ravel() / side
    centres, widths = rng.random((2, 4, 2)) @ [1, 1j], rng.uniform(0.05, 0.2, (2, 4, 1))
    light = np.exp(-0.5 * (np.abs(centres[..., None] - pixels) / widths) ** 2).sum(axis=1)
    cost = np.abs(np.subtract.outer(pixels, pixels)) ** 2
    return between(cost, *(light / light.sum(axis=1, keepdims=True)))


def clouds(rng: Random, count: int) -> Instance:
    """Two samples of unequal size in 30 dimensions."""
    one, other = rng.normal(0, 1, (count, 30)), rng.normal(0.3, 1, (count * 5 // 4, 30))
    cost = np.add.outer((one**2).sum(axis=1), (other**2).sum(axis=1)) - 2 * one @ other.T
    return between(cost, *(np.full(length, 1 / length) for length in cost.shape))


# How to make each, and the usual length of the axis that grows.
PLANNING = {
    "production": (production, 200),
    "solid": (solid, 1000),
    "lanes": (lanes, 300),
    "machines": (machines, 1600),
    "census": (census, 60),
}
TWO_INDEX = {
    "depots": (depots, 20_000),
    "assignment": (assignment, 2000),
    "images": (images, 48),
    "clouds": (clouds, 2000),
}


def shape(name: str, seed: int = 0, size: float = 1) -> Instance:
    make, length = (PLANNING | TWO_INDEX)[name]
    return make(np.random.default_rng(seed), round(size * length))
