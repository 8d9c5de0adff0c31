"""Big Ms, penalties, starts and tails. All data are made up."""

from dataclasses import replace
from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from tests.support import Case
from tests.users.data import medium_case, small_case
from tests.users.judges import ExactReferee, IndependentReferee, judge, some_ways
from tests.users.mutants import judge_mutants

each_method = pytest.mark.parametrize("method", ["auto", "direct", "sifting"])


def balanced(cost, *totals, **options):
    """One margin for each axis, with these totals or else 1."""
    names, totals = "ijk"[: cost.ndim], totals or [1] * cost.ndim
    margins = [Margin(a, a, equals=total) for a, total in zip(names, totals, strict=True)]
    return Problem(dict(zip(names, cost.shape, strict=True)), margins, cost, **options)


@pytest.mark.parametrize("big", [1e9, 1e15])
def test_whole_numbers_are_optimal_when_most_cells_cost_a_big_m(big):
    rng = np.random.default_rng(3)
    cost = np.round(10 ** rng.uniform(0, 6, (8, 8, 8)), 2)
    allowed = rng.random(cost.shape) >= 0.6
    margins = [((axis,), 1, 1, 1) for axis in range(3)]
    best = Case(cost, margins, allowed=allowed, integer=True).reference()[1]
    result = mitp.solve(balanced(np.where(allowed, cost, big), integer=True))
    assert (result.objective, result.bound) == pytest.approx((best, best))


@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_under_tiers_of_penalty_agree_with_brute_force(seed):
    rng, shape = np.random.default_rng(seed), (4, 4, 4)
    cost = rng.random(shape) + rng.choice([0, 1e4, 1e8, 1e12], shape, p=[0.2, 0.2, 0.2, 0.4])
    orders = list(permutations(range(4)))
    best = min(cost[range(4), j, k].sum() for j in orders for k in orders)
    assert mitp.solve(balanced(cost, integer=True)).objective == pytest.approx(best, rel=1e-7)


@each_method
@pytest.mark.parametrize("steepness", [80, 100])
def test_costs_over_many_orders_of_magnitude_are_judged_by_those_paid(steepness, method):
    a, b = np.random.default_rng(0).random((2, 100, 2))
    cost = np.exp(steepness * np.hypot(*(a[:, None] - b).T))
    best = cost[linear_sum_assignment(cost)].sum()
    assert mitp.solve(balanced(cost), method=method).objective == pytest.approx(best, rel=1e-7)


@each_method
@pytest.mark.parametrize("seed", [115, 145, 154, 164])
def test_huge_costs_that_the_optimum_avoids_do_no_harm(seed, method):
    """Two sets of intervals are matched, or dropped at a cost. One in each is all but endless."""
    rng, sets = np.random.default_rng(seed), []
    for _ in range(2):
        start = rng.random(4) * 10
        sets.append(np.c_[start, [*(start + rng.random(4) * 20)[:3], 1e12]])
    cost, mass = np.zeros((5, 5)), [1, 1, 1, 1, 4]
    cost[:4, :4] = abs(sets[0][:, None] - sets[1]).max(axis=2) ** 2
    cost[:4, 4], cost[4, :4] = ((np.diff(ends).ravel() / 2) ** 2 for ends in sets)
    margins = [((axis,), mass, mass, 1) for axis in range(2)]
    best = Case(cost * (cost < 1e8), margins, allowed=cost < 1e8).reference()[1]
    assert mitp.solve(balanced(cost, mass, mass), method=method).objective == pytest.approx(best)


@each_method
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("penalties", [[1e12], [1e6, 1e12]])
def test_routes_are_cheapest_under_penalties_that_must_be_paid(penalties, integer, method):
    """Each penalty is a source of last resort, and the dearest has no limit."""
    rng, tiers = np.random.default_rng(1), len(penalties)
    routes = np.vstack([rng.random((60, 80)), np.zeros((tiers, 80))])
    supply, demand = rng.integers(5, 20, 60), rng.integers(10, 20, 80)
    supply = np.r_[supply, [100] * (tiers - 1), np.inf]
    used = np.r_[supply[:-1], demand.sum() - supply[:-1].sum()]
    case = Case(routes, [((0,), used, used, 1), ((1,), demand, demand, 1)])
    problem = replace(
        case,
        cost=routes + np.r_[np.zeros(60), penalties][:, None],
        margins=[((0,), -np.inf, supply, 1), case.margins[1]],
        integer=integer,
    ).problem()
    plan = mitp.solve(problem, method=method).plan.to_numpy()
    assert plan.sum(axis=1) == pytest.approx(used)
    assert (plan * routes).sum() == pytest.approx(case.reference()[1], rel=1e-3)


def with_shortage(capacity, demand):
    margins = [
        Margin("supply", "source", at_most=[capacity, 1e7]),
        Margin("demand", "market", equals=[demand, 400_000.25]),
    ]
    return Problem({"source": ["plant", "unmet"], "market": 2}, margins, [[1, 1], [1e9, 1e9]])


@each_method
@pytest.mark.parametrize("as_plan", [False, True])
@pytest.mark.parametrize("earlier", [0, 2**-5, -(2**-5)])
@pytest.mark.parametrize("unmet", [0, 2**-6])
def test_a_start_within_tolerance_leaves_the_optimum_alone(unmet, earlier, as_plan, method):
    start = mitp.solve(with_shortage(1_000_000.5, 600_000.25 + earlier))
    problem = with_shortage(1_000_000.5, 600_000.25 + unmet)
    result = mitp.solve(problem, start=start.plan if as_plan else start, method=method)
    assert result.objective == pytest.approx(1_000_000.5 + 1e9 * unmet, rel=1e-7)


def gaussian(bins, mean):
    heights = np.exp(-((np.linspace(0, 1, bins) - mean) ** 2) / 0.005)
    return heights / heights.sum()


def squared_distances(bins):
    return np.subtract.outer(*[np.linspace(0, 1, bins)] * 2) ** 2


def cost_in_order(a, b):
    """On a line, moving the mass in order is optimal."""
    levels = np.union1d(a.cumsum(), b.cumsum())
    steps = np.diff(levels, prepend=0)
    i, j = (np.searchsorted(h.cumsum(), levels - steps / 2).clip(max=len(a) - 1) for h in (a, b))
    return steps @ squared_distances(len(a))[i, j]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("dimensions", "bins"), [(1, 20), (1, 100), (2, 10), (3, 5)])
def test_gaussian_histograms_are_met_to_their_tails(dimensions, bins, dtype):
    """Histograms that are products cost the sum of their dimensions' optima."""
    means = [(0.3, 0.6), (0.7, 0.45), (0.4, 0.2)][:dimensions]
    sides = [[gaussian(bins, mean) for mean in pair] for pair in means]
    a, b = (reduce(np.kron, own).astype(dtype) for own in zip(*sides, strict=True))
    points = np.indices([bins] * dimensions).reshape(dimensions, -1)
    cost = sum(squared_distances(bins)[np.ix_(at, at)] for at in points).astype(dtype)
    problem = balanced(cost, a, b)
    result = mitp.solve(problem, time_limit=120)
    assert result.status == "optimal" and mitp.verify(problem, result.certificate)
    assert result.objective == pytest.approx(sum(cost_in_order(*own) for own in sides), rel=1e-6)
    for axis, totals in ((1, a), (0, b)):
        assert result.plan.to_numpy().sum(axis) == pytest.approx(totals, rel=3e-7, abs=0)


def test_histograms_that_were_normalised_in_float32_solve():
    rng, bins, furthest = np.random.default_rng(0), np.arange(40, dtype=np.float32), 0
    for _ in range(3000):
        centres, widths = np.float32(rng.uniform([[0], [8]], [[40], [450]], (2, 2)))
        a, b = (h / h.sum() for h in np.exp(-((bins - centres[:, None]) ** 2) / widths[:, None]))
        if (apart := abs(a.sum(dtype=float) - b.sum(dtype=float))) > 2e-7:
            furthest, problem = max(furthest, apart), balanced(squared_distances(40), a, b)
            result = mitp.solve(problem)
            assert result.status == "optimal" and mitp.verify(problem, result.certificate)
            assert result.objective == pytest.approx(cost_in_order(a, b), rel=1e-4)
    assert furthest > 2e-7


def test_typed_halves_give_no_more_than_the_tolerance():
    assert mitp.solve(balanced(np.ones((1, 1)), 2e6 + 0.5, 2e6 + 1.25)).status == "infeasible"


def test_an_earlier_proof_about_float32_totals_still_verifies():
    problem = balanced(np.ones((1, 1)), np.float32(0.9999999), np.float32(1.0000002))
    assert mitp.verify(problem, mitp.solve(problem, tolerance=2.5e-8).certificate)
    assert not mitp.verify(
        problem, mitp.solve(problem, tolerance=2.5e-8).certificate, tolerance=2e-7
    )


@pytest.mark.parametrize("seed", [59, 485, 1050, 4006, 6804, 7545])
def test_hard_small_cases_in_exact_arithmetic(seed):
    case = small_case(seed)
    judge(case, seed, ExactReferee(case))


@pytest.mark.parametrize("seed", [53, 162, 222, 343, 372])
def test_hard_medium_cases_against_an_independent_solver(seed):
    case = medium_case(seed)
    judge(case, seed, IndependentReferee(case), some_ways(seed))


@pytest.mark.parametrize("seed", [195, 232])
def test_whatever_verify_accepts_on_hard_cases_is_true(seed):
    verdicts = judge_mutants(small_case(seed), seed)
    assert verdicts["accepted"] and verdicts["refused"]
