"""Seeded problems with the kinds of numbers that users have. All data are made up.

Weights are positive, cells are never negative, and no problem is unbounded.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tests.support import Case, totals

# The axes' relative lengths, and the axes that each margin keeps. The last margin is the demand.
STRUCTURES = {
    "square": ((1, 1), [(0,), (1,)]),
    "tall": ((0.4, 1), [(0,), (1,)]),
    "axial": ((1, 1, 1), [(0,), (2,), (1,)]),
    "planar": ((0.4, 1, 0.4), [(0, 1), (0, 2), (1, 2)]),
    "chain": ((1, 1, 0.4, 0.4), [(0, 2), (2, 3), (1, 3)]),
    "multi-commodity": ((1, 1, 0.4), [(0, 2), (0,), (1, 2)]),
    "batched": ((1, 1, 0.4), [(0, 2), (1, 2)]),
    "hours": ((0.6, 1, 0.4), [(0,), (1, 2)]),
}
NETWORKS = ("square", "tall", "multi-commodity", "batched")  # whole data give whole vertices


@dataclass
class UserCase(Case):
    """`penalty` is the part of the cost that is a big M. `table` is what the limits came from."""

    traits: list = field(default_factory=list)
    penalty: object = 0.0
    table: object = None

    @property
    def sign(self):
        return -1 if self.maximize else 1

    @cached_property
    def prices(self):
        """The flat costs, to be minimised."""
        return self.sign * self.cost.astype(float).ravel()

    @cached_property
    def rows(self):
        """The sparse constraint matrix, and its rows' lower and upper limits."""
        shape, cells = self.cost.shape, np.arange(self.cost.size)
        blocks = []
        for kept, low, _, weight in self.margins:
            row = np.ravel_multi_index(np.indices(shape)[list(kept)], low.shape).ravel()
            entries = np.broadcast_to(weight, shape).ravel().astype(float)
            blocks.append(sparse.csr_array((entries, (row, cells)), (low.size, cells.size)))
        limits = (np.concatenate([m[side].ravel() for m in self.margins]) for side in (1, 2))
        return sparse.vstack(blocks, format="csr"), *(side.astype(float) for side in limits)


class Draw:
    """Random choices, with a note of those that describe the case."""

    def __init__(self, *seed):
        self.rng, self.traits = np.random.default_rng(seed), []

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def trait(self, *options):
        self.traits.append(self.pick(*options))
        return self.traits[-1]

    def chance(self, probability, trait=None):
        happens = bool(self.rng.random() < probability)
        if happens and trait:
            self.traits.append(trait)
        return happens

    def power(self, least, most, name):
        value = 10.0 ** self.rng.integers(least, most + 1)
        self.traits.append(f"{name} {value:.0e}")
        return value


def small_case(seed):
    """Up to about 40 cells."""
    draw = Draw(1, seed)
    return _case(draw, draw.rng.uniform(6, 40))


def medium_case(seed):
    """6,000 to 100,000 cells."""
    draw = Draw(2, seed)
    return _case(draw, np.exp(draw.rng.uniform(np.log(6000), np.log(100_000))))


def changed(case, seed):
    """A neighbouring problem: some limits or costs move by a relative 1e-9 to 1e-1."""
    draw = Draw(3, seed)
    what = draw.trait("limits moved", "limits scaled", "costs moved")
    step = draw.power(-9, -1, "by")

    def factors(shape):
        moves = draw.rng.random(shape) < draw.pick(0.3, 1)
        return 1 + step * draw.rng.uniform(-1, 1, shape) * moves

    traits = case.traits + draw.traits
    if what == "costs moved":
        return replace(case, cost=case.cost * factors(case.cost.shape), traits=traits)
    margins, common = [], 1 + step * draw.pick(-1, 1)
    for kept, low, high, weight in case.margins:
        factor = factors(low.shape) if what == "limits moved" else np.full(low.shape, common)
        limits = np.stack([low, high]) * factor
        margins.append((kept, *(limits.round() if case.integer else limits), weight))
    return replace(case, margins=margins, traits=traits)


def _case(draw, cells):
    case = _histograms(draw, cells) if draw.chance(0.22) else _shipping(draw, cells)
    if not case.integer and draw.chance(0.15, "float32 limits"):
        case.margins = [(k, np.float32(a), np.float32(b), w) for k, a, b, w in case.margins]
    if draw.chance(0.12, "float32 costs"):
        case.cost = np.float32(case.cost.clip(max=1e38))
        case.penalty = np.float32(case.penalty).astype(float)
    if draw.chance(0.15, "maximise"):
        case.cost, case.maximize = -case.cost, True
    case.listed = not np.all(case.allowed) and draw.chance(0.4, "listed")
    case.traits = ["x".join(map(str, case.cost.shape)), *draw.traits]
    return case


def _shape(lengths, cells):
    """Axes whose lengths go as the given powers, and whose product is about `cells`."""
    powers, shape = np.array(lengths) / sum(lengths), np.ones(len(lengths), dtype=int)
    for done, axis in enumerate(order := np.argsort(powers)):
        length = (cells / shape.prod()) ** (powers[axis] / powers[order[done:]].sum())
        shape[axis] = max(2, np.floor(length) if cells < 100 else np.ceil(length))
    return tuple(shape.tolist())


def _histograms(draw, cells):
    """Optimal transport between Gaussian histograms, at squared or plain distance."""
    rng = draw.rng
    count, dimensions = draw.pick((2, 1), (2, 1), (2, 2), (2, 3), (3, 1))
    bins = _shape([1] * count, cells)[0]
    grid = _shape([1] * dimensions, bins) if bins > 6 else (bins,)
    if bins in (4, 6) and dimensions > 1:
        grid = (2, bins // 2)
    points = np.indices(grid).reshape(len(grid), -1).T / (np.array(grid) - 1)
    depth = draw.pick(3, 10, 20, 40, 100, 200, 300, 320, 400)
    draw.traits.append(f"{count} Gaussians in {len(grid)}-d with tails to 1e-{depth}")
    likeness = draw.trait("apart", "apart", "apart", "identical", "nearly identical")
    shift = draw.power(-12, -3, "shift") if likeness == "nearly identical" else likeness == "apart"
    centre, margins = rng.uniform(0.25, 0.75, len(grid)), []
    for axis in range(count):
        far = ((points - centre - shift * rng.uniform(-0.25, 0.25, len(grid))) ** 2).sum(1)
        far -= far.min()
        mass = 10 ** (-depth * far / far.max())
        margins.append(((axis,), mass / mass.sum(), mass / mass.sum(), 1))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    cost = distance ** draw.pick(1, 2, 2)
    if count == 3:
        cost = cost[:, :, None] + cost[:, None] + cost
    case = UserCase(cost, margins)
    if draw.chance(0.25, "forbidden cells"):
        scattered = rng.random(cost.shape) < 0.9
        case.allowed = draw.pick(scattered, cost <= np.quantile(cost, rng.uniform(0.6, 0.95)))
    return case


def _shipping(draw, cells):
    """Limits from the totals of a table, which is a plan unless a gap is opened afterwards."""
    rng, small = draw.rng, cells < 100
    structure = draw.trait("square", *STRUCTURES)
    lengths, kept = STRUCTURES[structure]
    shape = _shape(lengths, min(cells, 6000) if structure == "planar" else cells)
    case = UserCase(_routes(draw, shape), penalty=np.zeros(shape))
    case.integer = (small or structure in NETWORKS) and draw.chance(0.15, "integer")
    if case.integer and structure not in NETWORKS:
        amounts = draw.trait("few units")
    else:
        fractional = () if case.integer else ("cents", "cents", "real amounts")
        amounts = draw.trait("whole amounts", "huge whole amounts", *fractional)
    digits = {"cents": 2, "real amounts": None}.get(amounts, 0)

    def rounded(values):
        return values if digits is None else np.round(values, digits)

    table = _amounts(draw, shape, amounts)
    if draw.chance(0.25, "forbidden cells"):
        case.allowed = rng.random(shape) < draw.pick(0.9, 0.6, 0.6 if small else 0.1)
        case.allowed.flat[0] = True
    dummy = _penalise(draw, case, table)
    case.table = table = rounded(table * case.allowed)
    case.cost = np.where(case.penalty > 0, case.penalty + draw.pick(0, case.cost), case.cost)
    if draw.chance(0.15, "upper bounds"):
        room = np.where(rng.random(shape) < 0.7, rng.uniform(1, 3 if small else 30, shape), 1)
        case.upper = np.where(rng.random(shape) < 0.8, rounded(table * room), np.inf)
    if draw.chance(0.1, "lower bounds"):
        case.lower = rounded(table * rng.random(shape)) * (rng.random(shape) < 0.2)

    barely = draw.chance(0.25)
    senses = draw.trait("equalities", "inequalities", "inequalities", "ranges")
    slack = 0 if barely or dummy else draw.pick(0, 0.02, 0.3)
    for axes in kept:
        hours = structure == "hours" and axes == (0,)
        weight = np.broadcast_to(rng.uniform(0.5, 4, shape[2]).round(1), shape) if hours else 1
        total = totals(table * weight, axes)
        low, high = (np.array(total if hours else rounded(total)) for _ in range(2))
        if senses != "equalities" and axes != kept[-1]:
            high = np.maximum(high, rounded(high * (1 + slack * rng.random(high.shape))))
            low = rounded(low * 0.5) if senses == "ranges" else np.full(low.shape, -np.inf)
        elif senses != "equalities" and draw.chance(0.6):
            high = rounded(high * 1.5) if senses == "ranges" else np.full(high.shape, np.inf)
        if dummy and axes[0] == 0:
            low[-1], high[-1] = 0, draw.pick(np.inf, np.ceil(10 * table.sum()))
        case.margins.append((axes, low, high, weight))
    if barely:
        _open_gap(draw, case, whole=digits == 0)
    return case


def _amounts(draw, shape, kind):
    rng = draw.rng
    if kind == "few units":
        return rng.integers(0, 3, shape).astype(float)
    table = rng.random(shape)
    if draw.chance(0.5, "skewed"):
        spread = draw.pick(1, 2, 4)
        for index in np.indices(shape, sparse=True):
            table = table * rng.lognormal(0, spread, index.shape)
    if kind == "huge whole amounts":
        return table / table.sum() * draw.power(9, 14, "total")
    return table / table.mean() * draw.power(-6 if kind == "real amounts" else 1, 6, "size")


def _routes(draw, shape):
    rng = draw.rng
    places = [rng.random((*index.shape, 2)) for index in np.indices(shape, sparse=True)]
    distance = sum(np.linalg.norm(place - places[0], axis=-1) for place in places[1:])
    costs = {
        "uniform costs": rng.random(shape) * 10.0 ** rng.integers(-6, 7),
        "distances": distance,
        "prices in cents": (100 * distance + rng.uniform(0, 20, shape)).round(2),
        "log-uniform costs": 10 ** rng.uniform(-3, draw.pick(3, 6, 12), shape),
        "exponential costs": np.exp(draw.pick(10, 40, 100) * distance / (len(shape) - 1)),
        "tied costs": rng.integers(1, 4, shape).astype(float),
        "many zero costs": rng.random(shape) * (rng.random(shape) < draw.pick(0, 0.3, 0.7)),
        "costs of both signs": (100 * distance - rng.uniform(0, 100, shape)).round(2),
    }
    return costs[draw.trait(*costs)]


def _penalise(draw, case, table):
    """Put penalties on cells, and move the table to suit. Says if the last source is a dummy."""
    if draw.chance(0.45):
        return False
    rng, kind = draw.rng, draw.trait("big M", "big M", "tiers", "dummy source", "dummy source")
    if kind == "dummy source":
        case.penalty[-1] = draw.power(4, 15, "penalty")
        need = draw.trait("for much", "for a sliver", "for a sliver", "for nothing")
        table[-1] *= draw.power(-12, -3, "of") if need == "for a sliver" else need == "for much"
        return True
    share = draw.pick(0.01, 0.1, 0.3, 0.5, 0.6, 0.8, 0.95)
    draw.traits.append(f"on {share:.0%}")
    dear = rng.random(table.shape) < share
    if kind == "tiers":
        tiers = draw.power(3, 6, "from") * draw.power(2, 4, "in steps of") ** np.arange(3)
        case.penalty = dear * rng.choice(tiers, table.shape)
    else:
        case.penalty = dear * (1e30 if draw.chance(0.15, "M 1e+30") else draw.power(6, 15, "M"))
    need = draw.trait("not needed", "not needed", "perhaps needed", "needed")
    if need == "not needed":
        table[dear] = 0
    elif need == "needed":
        case.penalty[:, 0] = case.penalty.max()
    return False


def _open_gap(draw, case, whole):
    """Move the largest demand, so that the limits are barely met or barely missed."""
    _, low, high, _ = case.margins[-1]
    side = 1 if draw.trait("demand up", "demand down") == "demand up" else -1
    by_one = whole and (case.integer or draw.chance(0.7))
    gap = draw.power(0, 0, "by") if by_one else low.sum() * draw.power(-12, -3, "by a share of")
    row = low.argmax()
    for limits in (low, high):
        limits.flat[row] = max(limits.flat[row] + side * gap, 0)
