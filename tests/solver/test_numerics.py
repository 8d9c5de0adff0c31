"""Scale, rounding and emptiness."""

from dataclasses import replace

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from mitp_pyomo.solver.chain import Chain
from tests.support import canning, random_case, seeds, table_case, transport

pytestmark = pytest.mark.parametrize("method", ["auto", "direct", "sifting"])


def balanced(supply, demand, cost=1, **options):
    margins = [Margin("supply", "plant", equals=supply), Margin("demand", "market", equals=demand)]
    return Problem({"plant": len(supply), "market": len(demand)}, margins, cost, **options)


@pytest.mark.parametrize("seed", seeds(40))
def test_scaling_the_data_only_scales_the_answer(seed, method):
    case = random_case(seed + 900_000, longest=5, integer=False)
    by_cost, by_amount = 10.0 ** np.random.default_rng(seed).choice([-9, -5, 0, 3, 7, 12], 2)
    margins = [(kept, low * by_amount, high * by_amount, w) for kept, low, high, w in case.margins]
    bounds = {"lower": case.lower * by_amount, "upper": case.upper * by_amount}
    result = mitp.solve(
        replace(case, cost=case.cost * by_cost, margins=margins, **bounds).problem(), method=method
    )
    status, optimum = case.reference()
    assert result.status == status
    if status == "optimal":
        assert result.objective / by_cost / by_amount == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("big", [1e12, 1e32, np.inf])
@pytest.mark.parametrize("share", [0.1, 0.85])
def test_forbidden_routes_written_as_a_big_cost_give_the_true_optimum(big, share, method):
    case = table_case(3, (90, 90), [(0,), (1,)])
    case.allowed = np.random.default_rng(0).random(case.cost.shape) > share
    problem = replace(case, cost=np.where(case.allowed, case.cost, big), allowed=True).problem()
    assert mitp.solve(problem, method=method).objective == pytest.approx(
        case.reference()[1], rel=1e-9
    )


def test_a_big_cost_that_must_be_paid_leaves_the_small_ones_optimised(method):
    result = mitp.solve(
        balanced([1, 5, 5], [1, 5, 5], [[1e12] * 3, [9, 1, 2], [9, 2, 1]]), method=method
    )
    assert result.objective == 1e12 + 10


@pytest.mark.parametrize("tiny", [1e-9, 1e-3, 1])
def test_a_tiny_row_beside_huge_ones_is_met(tiny, method):
    result = mitp.solve(transport([1e12, 1e12], [1.5e12, tiny], [[1, 7], [2, 5]]), method=method)
    assert result.plan["Q", "B"] == pytest.approx(tiny, rel=1e-7)
    assert result.duals["demand"]["B"] == pytest.approx(5)


def test_rows_of_every_size_are_all_met(method):
    rng = np.random.default_rng(0)
    supply, demand = (10.0 ** rng.uniform(-9, 9, 40) for _ in range(2))
    demand *= supply.sum() / demand.sum()
    plan = mitp.solve(balanced(supply, demand, rng.random((40, 40))), method=method).plan.to_numpy()
    assert plan.sum(axis=1) == pytest.approx(supply, rel=2e-7, abs=0)
    assert plan.sum(axis=0) == pytest.approx(demand, rel=2e-7, abs=0)


def test_huge_numbers_for_no_limit_change_nothing(method):
    problem = transport([350, 1e30], [325, 300, 275], canning().cost, upper=1e25)
    assert mitp.solve(problem, method=method).objective == pytest.approx(153.675)
    assert mitp.solve(transport([1e30], [1], -1), method=method).objective == pytest.approx(-1e30)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_weights_of_any_size_are_kept(scale, method):
    margin = Margin("hours", (), at_most=6 * scale, weight=[2 * scale, 3 * scale])
    assert mitp.solve(
        Problem({"x": 2}, [margin], [-1, -2]), method=method
    ).objective == pytest.approx(-4)


@pytest.mark.parametrize("bounded", [{}, {"upper": 1e12}])
@pytest.mark.parametrize(
    ("supply", "demand"),
    [
        ([0.1, 0.2], [0.3]),
        (np.full(5, 0.2, dtype=np.float32), [1]),
        ([1e9 / 3] * 3, [0.7e9, 0.3e9 + 1e-4]),
    ],
)
def test_float_totals_that_differ_in_the_last_digits_solve(supply, demand, bounded, method):
    result = mitp.solve(balanced(supply, demand, **bounded), method=method)
    assert result.objective == pytest.approx(sum(demand))


def test_the_tolerance_decides_how_far_totals_may_differ(method):
    problem = balanced([0.5, 0.5], [1.00001])
    assert mitp.solve(problem, method=method).status == "infeasible"
    loose = mitp.solve(problem, method=method, tolerance=1e-4)
    assert mitp.verify(problem, loose.certificate, tolerance=1e-4) and not mitp.verify(
        problem, loose.certificate
    )


@pytest.mark.parametrize("total", [5 * 10**9, 10**12, 10**14])
def test_whole_totals_that_differ_by_one_are_infeasible(total, method):
    result = mitp.solve(balanced([total - 7, 7], [total - 2, 3]), method=method)
    assert result.status == "infeasible" and result.reason.endswith(": 1 short.")


@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (balanced([0, 0], [0, 0]), "optimal", 0),
        (balanced([4], [4], 2), "optimal", 8),
        (Problem({"x": 3}, [], [1, 2, 3], lower=1), "optimal", 6),
        (Problem({"x": 3}, [], [1, -2, 3]), "unbounded", None),
        (transport([5], [0, 2], 1, allowed=[("P", "B")]), "optimal", 2),
        (transport([5], [1, 2], 1, allowed=[("P", "B")]), "infeasible", None),
        (transport([5], [0], 1, allowed=[]), "optimal", 0),
        (transport([5], [1], 1, allowed=[]), "infeasible", None),
        (transport([5], [1], np.inf, integer=True), "infeasible", None),
        (transport([5], [0], np.inf, integer=True), "optimal", 0),
        (transport([5], [0], 1, lower=0.2, upper=0.8, integer=True), "infeasible", None),
    ],
)
def test_emptiness(problem, status, objective, method):
    result = mitp.solve(problem, method=method)
    assert (result.status, result.objective) == (status, objective)
    assert (result.plan is None) == (objective is None)
    assert mitp.verify(problem, result.certificate)


@pytest.mark.parametrize("failures", [1, 99])
def test_a_wrong_proposal_is_never_returned(monkeypatch, failures, method):
    honest, calls = Chain._by_least_work, []

    def careless(*arguments):
        calls.append(answer := honest(*arguments))
        worse = replace(answer.plan, values=answer.plan.values * 1.01)
        return replace(answer, plan=worse) if len(calls) <= failures else answer

    monkeypatch.setattr(Chain, "_by_least_work", careless)
    if failures == 1:
        assert mitp.solve(canning(), method=method).objective == pytest.approx(153.675)
    else:
        with pytest.raises(mitp.SolverError, match="no answer passed the check"):
            mitp.solve(canning(), method=method)


def rows(cost, *margins, **options):
    margins = [Margin(f"m{n}", (), **margin) for n, margin in enumerate(margins)]
    return Problem({"x": len(cost)}, margins, cost, **options)


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (transport([1e14 + 4, 8], [1e14 + 7, 5], [[0, 2], [2, 5]]), 26),
        (transport([0.3 - 0.1 - 0.2, 9], [4], [[1], [2]]), 8),
        (transport([1e6, 1e6], [1e6, 1e-3], [[1, 1e9], [1e9, 1e9]]), 2e6),
        (
            rows([1e6, -1e6, -1], {"at_least": 0, "weight": [1, -1, 0]}, upper=[np.inf, np.inf, 5]),
            -5,
        ),
        (rows([1e12, -1e12 - 1], {"equals": 0, "weight": [1, -1]}), None),
        (rows([1e12, -1e12 - 1], {"equals": 0, "weight": [1, -1]}, {"at_most": 2e6}), -1e6),
        (rows([-1, -1], {"at_most": 1e9 + 0.5, "weight": 2}, integer=True), -5e8),
        (
            rows(
                [3.1, 5, 2.3],
                {"at_least": 7, "weight": [3, 5, 2]},
                *({"at_least": 0, "weight": w} for w in np.eye(3)),
                lower=-1e7,
                integer=True,
            ),
            7.3,
        ),
    ],
)
def test_small_differences_between_large_numbers_count(problem, objective, method):
    expected = None if objective is None else pytest.approx(objective, rel=1e-9)
    assert mitp.solve(problem, method=method).objective == expected


@pytest.mark.parametrize("diagonal", [0, 1e-17])
def test_an_optimum_of_zero_is_proved(diagonal, method):
    points, mass = np.random.default_rng(0).random((2, 100))
    cost = np.subtract.outer(points, points) ** 2 + diagonal * np.eye(100)
    result = mitp.solve(balanced(mass**9, mass**9, cost), method=method)
    assert result.objective == pytest.approx(0, abs=1e-15)
