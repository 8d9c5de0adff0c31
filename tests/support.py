"""Random problems as dense arrays, and plain HiGHS on the whole of them as the reference."""

import os
from dataclasses import dataclass, field, replace

import highspy
import hypothesis
import numpy as np
import pytest

import mitp_pyomo as mitp


def seeds(count):
    """Seeds for a property test. MITP_CASES multiplies their number, for a long run."""
    return range(count * int(os.environ.get("MITP_CASES", "1")))


@dataclass
class Case:
    """Each margin is (kept axis numbers, lower limits, upper limits, weights over the grid)."""

    cost: np.ndarray
    margins: list = field(default_factory=list)
    lower: object = 0.0
    upper: object = np.inf
    allowed: object = True
    listed: bool = False
    integer: bool = False
    maximize: bool = False

    def problem(self):
        shape = self.cost.shape
        allowed = np.broadcast_to(self.allowed, shape)
        if self.listed:
            allowed = [tuple(cell) for cell in np.argwhere(allowed).tolist()]
        return mitp.Problem(
            axes={f"a{axis}": length for axis, length in enumerate(shape)},
            margins=[
                mitp.Margin(
                    f"m{n}",
                    [f"a{axis}" for axis in kept],
                    at_least=low,
                    at_most=high,
                    weight=weight,
                )
                for n, (kept, low, high, weight) in enumerate(self.margins)
            ],
            cost=self.cost,
            lower=self.lower,
            upper=self.upper,
            allowed=allowed,
            integer=self.integer,
            maximize=self.maximize,
        )

    def bounds(self):
        allowed = np.broadcast_to(self.allowed, self.cost.shape)
        return [np.where(allowed, bound, 0.0).ravel() for bound in (self.lower, self.upper)]

    def matrix(self):
        """The dense constraint matrix, and its rows' lower and upper limits."""
        shape, size = self.cost.shape, self.cost.size
        blocks, lows, highs = [np.zeros((0, size))], [[]], [[]]
        for kept, low, high, weight in self.margins:
            rows = tuple(shape[axis] for axis in kept)
            number = (
                np.ravel_multi_index(np.indices(shape)[list(kept)], rows).ravel() if kept else 0
            )
            blocks.append(np.zeros((int(np.prod(rows)), size)))
            blocks[-1][number, np.arange(size)] = np.broadcast_to(weight, shape).ravel()
            lows.append(np.broadcast_to(low, rows).ravel())
            highs.append(np.broadcast_to(high, rows).ravel())
        return np.vstack(blocks), np.concatenate(lows), np.concatenate(highs)

    def reference(self):
        """The status and the optimum, by plain HiGHS."""
        status, optimum = self._highs()
        if status == "kOptimal":
            return "optimal", optimum
        # HiGHS does not always tell the other two apart, but without a cost only one is left.
        status, _ = replace(self, cost=0 * self.cost)._highs()
        return {"kOptimal": "unbounded", "kInfeasible": "infeasible"}[status], None

    def _highs(self):
        matrix, low, high = self.matrix()
        columns, rows = np.nonzero(matrix.T)
        highs = highspy.Highs()
        for option in {"output_flag": False, "presolve": "off", "mip_rel_gap": 0.0}.items():
            highs.setOptionValue(*option)
        lower, upper = self.bounds()
        if self.integer:
            lower, upper = np.ceil(lower), np.floor(upper)
        highs.passModel(
            *(self.cost.size, len(low), len(rows), 1, -1 if self.maximize else 1, 0.0),
            *(self.cost.ravel(), lower, upper, low, high),
            np.searchsorted(columns, np.arange(self.cost.size)).astype(np.int32),
            rows.astype(np.int32),
            matrix[rows, columns],
            np.full(self.cost.size, self.integer, dtype=np.int32),
        )
        highs.run()
        return highs.getModelStatus().name, highs.getObjectiveValue()

    def cell_range(self, cell):
        """The least and greatest value of one cell, by two LPs."""
        cost = np.zeros(self.cost.shape)
        cost[cell] = 1
        least, most = (replace(self, cost=cost, maximize=up).reference()[1] for up in (False, True))
        return least, np.inf if most is None else most

    def assert_feasible(self, plan):
        x = plan.to_numpy().ravel()
        (matrix, low, high), (lower, upper) = self.matrix(), self.bounds()
        slack = 1e-6 * (np.abs(matrix) @ np.abs(x))
        assert (lower - 1e-9 <= x).all() and (x <= upper + 1e-9).all()
        assert (low - slack <= matrix @ x).all() and (matrix @ x <= high + slack).all()
        assert not self.integer or (x == x.round()).all()

    def assert_duals_prove(self, duals, optimum):
        """Weak duality, worked out here from the dense data."""
        sign = -1 if self.maximize else 1
        y = sign * np.concatenate([[], *(rows.to_numpy().ravel() for rows in duals.values())])
        (matrix, low, high), (lower, upper) = self.matrix(), self.bounds()
        if self.integer:
            lower, upper = np.ceil(lower), np.floor(upper)
        reduced = sign * self.cost.ravel() - y @ matrix
        reduced[np.abs(reduced) < 1e-8] = 0
        bound = y @ np.where(y > 0, low, np.where(y < 0, high, 0))
        bound += reduced @ np.where(reduced < 0, upper, lower)
        assert sign * bound == pytest.approx(optimum, rel=1e-6, abs=1e-6)

    def assert_solved_by(self, result, problem):
        status, optimum = self.reference()
        assert result.status == status
        if result.certificate is not None or not self.integer:
            assert mitp.verify(problem, result.certificate)
        if status == "optimal":
            assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
            assert result.bound == pytest.approx(optimum, rel=1e-6, abs=1e-6)
            self.assert_feasible(result.plan)
            if result.duals is not None or not self.integer:
                self.assert_duals_prove(result.duals, optimum)


def totals(table, kept):
    return np.einsum(table, range(table.ndim), list(kept))


def random_case(seed, longest=4, integer=None):
    """Any structure and every feature; degenerate, infeasible and unbounded ones among them."""
    rng = np.random.default_rng(seed)

    def chance(probability):
        return bool(rng.random() < probability)

    shape = tuple(rng.integers(1, longest + 1, rng.integers(1, 5)).tolist())
    whole = chance(0.7)
    case = Case(np.zeros(shape), maximize=chance(0.25), listed=chance(0.2))
    case.integer = (chance(0.2) and np.prod(shape) < 50) if integer is None else integer
    if chance(0.9):
        case.cost = rng.integers(-1, 4, shape) * 1.0 if chance(0.5) else rng.uniform(-0.1, 1, shape)
    if chance(0.3):
        case.allowed = rng.random(shape) < 0.8
    table = (
        rng.integers(0, 6, shape)
        * (rng.random(shape) < 0.7)
        * (1 if whole or case.integer else 0.37)
    )
    if chance(0.2):
        case.lower = np.where(rng.random(shape) < 0.3, table - rng.integers(0, 3, shape), 0)
    if chance(0.3) or case.integer:
        case.upper = table + rng.choice([0, 1, 4, 9 if case.integer else np.inf], shape)
    shared = rng.choice([0.5, 1, 2, 3], shape) if chance(0.15) else 1
    for _ in range(rng.integers(0, 5)):
        kept = tuple(
            rng.permutation(len(shape))[: rng.integers(0, len(shape) + chance(0.1))].tolist()
        )
        weight = rng.choice([-1, 0, 1, 2, 3 if whole else 0.3], shape) if chance(0.15) else shared
        low = high = np.array(totals(table * case.allowed * weight, kept), dtype=float)
        if chance(0.2):
            low = high = low + rng.integers(-3, 4, low.shape)
        if not chance(0.5):
            low = low - rng.choice([0, 0, 2, np.inf], low.shape) - (np.inf if chance(0.4) else 0)
            high = high + rng.choice([0, 0, 2, np.inf], low.shape) + (np.inf if chance(0.3) else 0)
        case.margins.append((kept, low, high, weight))
    return case


def table_case(seed, shape, kept, **changes):
    """Random costs, and equality margins taken from a random table of whole numbers."""
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 9, shape).astype(float)
    margins = [(axes, totals(table, axes), totals(table, axes), 1) for axes in kept]
    return replace(Case(rng.random(shape), margins), **changes)


def transport(supply, demand, cost=0, **options):
    """Plants P, Q, … with `at_most` limits, and markets A, B, … with `at_least` limits."""
    axes = {"plant": list("PQRSTU"[: len(supply)]), "market": list("ABCDEF"[: len(demand)])}
    margins = [
        mitp.Margin("supply", "plant", at_most=supply),
        mitp.Margin("demand", "market", at_least=demand),
    ]
    return mitp.Problem(axes, margins, cost, **options)


def canning():
    """Dantzig's problem (1963), whose optimum is 153.675."""
    return transport([350, 600], [325, 300, 275], [[0.225, 0.153, 0.162], [0.225, 0.162, 0.126]])


FUZZING = hypothesis.settings(
    max_examples=len(seeds(300)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
