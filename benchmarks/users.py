"""Users' shapes: alone, against POT and OR-Tools, and at ten times the customers."""

import sys
from importlib.util import find_spec

import numpy as np

import mitp_pyomo as mitp
from benchmarks import contenders
from benchmarks.contenders import Work
from benchmarks.field import PLANNING, TWO_INDEX
from benchmarks.measuring import heading, isolated, median_ratio, middle, row

_SEEDS = range(3)
_LIMIT = 90.0  # seconds


def planning() -> None:
    heading("Shape", "mitp")
    for name in PLANNING:
        row(name, middle([isolated(contenders.ours, name, seed, limit=_LIMIT) for seed in _SEEDS]))


def neighbours(ours: bool, seed: int, count: int = 20_000) -> Work:
    """Each point may go to the ten nearest of their shaken copies, or to its own."""
    from scipy import sparse, spatial

    rng, ones = np.random.default_rng(seed), np.ones(count)
    points = rng.random((count, 2))
    copies = points + rng.normal(0, 0.004, points.shape)
    near = np.column_stack([spatial.KDTree(copies).query(points, 10)[1], np.arange(count)])
    i, j = np.divmod(np.unique(np.arange(count)[:, None] * count + near), count)
    cost = sparse.coo_array((((points[i] - copies[j]) ** 2).sum(axis=1), (i, j)), (count, count))
    if not ours:
        return contenders.pot_on(ones, ones, cost)
    contenders.warm_up()
    axes, margins = dict.fromkeys("ab", count), [mitp.Margin(a, a, equals=ones) for a in "ab"]
    return lambda: (
        mitp.solve(mitp.Problem(axes, margins, cost, allowed=cost.astype(bool))).objective
    )


def sparse_flow(ours: bool, seed: int, nodes: int = 15_000, degree: int = 6) -> Work:
    """Each node has arcs to random others. The supplies are those that fill one arc in twenty."""
    rng, arcs = np.random.default_rng(seed), degree * nodes
    tails = np.arange(arcs) % nodes
    heads = (tails + rng.integers(1, nodes, arcs)) % nodes
    cost, capacity = rng.integers(1, 1000, (2, arcs))
    sent = capacity * (rng.random(arcs) < 0.05)
    supply = (np.bincount(tails, sent, nodes) - np.bincount(heads, sent, nodes)).astype(int)

    def by_mitp() -> float:
        groups = [mitp.Group("tail", "arc", tails), mitp.Group("head", "arc", heads)]
        net = mitp.Margin("net", "tail", minus="head", equals=supply)
        problem = mitp.Problem({"arc": arcs}, [net], cost, upper=capacity, groups=groups)
        return mitp.solve(problem).objective

    if ours:
        contenders.warm_up()
        return by_mitp
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    def by_or_tools() -> float:
        graph = SimpleMinCostFlow()
        graph.add_arcs_with_capacity_and_unit_cost(tails, heads, capacity, cost)
        graph.set_nodes_supplies(np.arange(nodes), supply)
        assert graph.solve() == graph.OPTIMAL
        return float(graph.optimal_cost())

    return by_or_tools


def flow() -> None:
    if find_spec("ortools") is None:
        print("The sparse flow is left out, since OR-Tools is not installed.")
        return
    heading("Shape", "mitp", "OR-Tools", "Times faster")
    ours, peer = (
        [isolated(sparse_flow, side, seed, limit=_LIMIT) for seed in _SEEDS]
        for side in (True, False)
    )
    row("15,000 nodes, 90,000 arcs", middle(ours), middle(peer), median_ratio(peer, ours))


def transport() -> None:
    heading("Shape", "mitp", "POT", "Times faster")
    for name in (*TWO_INDEX, "two-index"):
        ours, pot = (
            [isolated(contender, name, seed, limit=_LIMIT) for seed in _SEEDS]
            for contender in (contenders.ours, contenders.with_pot)
        )
        row(name, middle(ours), middle(pot), median_ratio(pot, ours))
    ours, pot = ([isolated(neighbours, f, s, limit=_LIMIT) for s in _SEEDS] for f in (True, False))
    row("20,000 points, 10 neighbours", middle(ours), middle(pot), median_ratio(pot, ours))


def growth() -> None:
    heading("Shape", "Usual size", "Ten times the customers", "Times the time", "Times the memory")
    for name in ("depots", "production", "lanes"):
        usual, large = (isolated(contenders.ours, name, 0, size, limit=_LIMIT) for size in (1, 10))
        row(name, usual, large, large.seconds / usual.seconds, large.peak / usual.peak)


if __name__ == "__main__":
    for part in (planning, transport, flow, growth):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
