"""The rule by which a plan is optimal, the whole shortfall, and proofs from a named slice."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import mitp_pyomo as mitp
from mitp_pyomo import Certificate, Margin, Problem
from tests.support import transport


def reloaded(certificate):
    return Certificate.from_json(certificate.to_json())


def with_shortage(capacity, demand, routes=(1, 1), penalty=1e9):
    """Plant P has this capacity. What it cannot send comes from Q, at the penalty."""
    return transport([capacity, np.inf], demand, [routes, [penalty, penalty]])


def test_slack_within_tolerance_is_charged_at_its_dual():
    """With 0.05 more capacity no penalty is due, and the stale plan costs 51 times the optimum."""
    short, enough = (
        with_shortage(total, [600_000.25, 400_000.25]) for total in (1e6 + 0.45, 1e6 + 0.5)
    )
    stale = reloaded(mitp.solve(short).certificate)
    assert stale.objective == pytest.approx(51e6) and mitp.verify(short, stale)
    assert "better by" in mitp.verify(enough, stale).reason
    assert mitp.verify(enough, replace(stale, kind="feasible", objective=None))


@pytest.mark.parametrize("steepness", [80, 100])
def test_the_cost_of_unused_cells_buys_no_allowance(steepness):
    """The plan is 1% too dear or more, and yet costs next to nothing beside a typical cell."""
    a, b = np.random.default_rng(0).random((2, 100, 2))
    distance = np.hypot(*(a[:, None] - b).T)
    margins, cost = [Margin(axis, axis, equals=1) for axis in "ij"], np.exp(steepness * distance)
    problem = Problem({"i": 100, "j": 100}, margins, cost)
    rival = mitp.solve(problem.replace(cost=distance**6)).certificate
    spent = float((rival.plan.to_numpy() * cost).sum())
    assert 1.01 * cost[linear_sum_assignment(cost)].sum() < spent < 1e-9 * np.median(cost)
    assert "better by" in mitp.verify(problem, replace(rival, rows=(), objective=spent)).reason


@pytest.mark.parametrize(("saving", "holds"), [(1e-8, True), (1e-6, False)])
def test_the_allowance_is_the_tolerance_times_the_plans_own_cost(saving, holds):
    certificate = mitp.solve(transport([9, 9], [5], [[1], [2]])).certificate
    rival = transport([9, 9], [5], [[1], [1 - saving]])
    assert mitp.verify(rival, certificate).valid == holds
    assert mitp.verify(rival, certificate, tolerance=1e-5)


# One unit in 10^12 is unmet. It is B's, whose route is the dearer.
SLIVER = with_shortage(1e12, [6e11, 4e11 + 1], routes=(0.1, 0.7), penalty=1e13)


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_in_two_parts_are_saved_and_add_up(sign):
    problem = SLIVER.replace(cost=sign * np.array(SLIVER.cost), maximize=sign < 0)
    certificate = mitp.solve(problem).certificate
    saved, duals = reloaded(certificate), {}
    for _, (label,), part in saved.rows:
        duals[label] = duals.get(label, 0) + sign * Fraction(part)
    assert saved.rows == certificate.rows and len(saved.rows) > len(duals)
    assert float(duals["A"] + duals["P"]) == pytest.approx(0.1, rel=1e-12)
    assert float(duals["B"] + duals["P"]) == pytest.approx(0.7, rel=1e-12)
    assert sign * saved.objective == pytest.approx(6e10 + 2.8e11 + 1e13, rel=1e-15)
    assert mitp.verify(problem, saved) and mitp.verify(
        problem, replace(saved, rows=saved.rows[::-1])
    )


def test_the_second_part_of_a_dual_is_checked_like_the_first():
    certificate = mitp.solve(SLIVER).certificate
    spoilt = replace(certificate, rows=(*certificate.rows, ("demand", ("A",), 1e-4)))
    assert "better by" in mitp.verify(SLIVER, reloaded(spoilt)).reason


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("way", ["presolve", "auto", "direct", "sifting"])
def test_the_whole_shortfall_is_given_and_each_separate_conflict_named(way, integer):
    margins = [
        Margin("supply", ["plant", "month"], at_most=10),
        Margin("demand", ["market", "month"], at_least=[[12, 5, 20, 10], [11, 5, 7, 21]]),
    ]
    axes = {"plant": 2, "market": 2, "month": ["Apr", "May", "Jun", "Jul"]}
    problem = Problem(axes, margins, integer=integer)
    found = mitp.presolve(problem) if way == "presolve" else mitp.solve(problem, method=way)
    assert found.reason == (
        "demand is 21 short in all, in 3 separate conflicts. "
        "For month 'Jul', demand needs 31 but supply allows at most 20: 11 short. "
        "For month 'Jun', demand needs 27 but supply allows at most 20: 7 short. "
        "For month 'Apr', demand needs 23 but supply allows at most 20: 3 short."
    )
    assert {labels[1] for _, labels, _ in found.certificate.rows} == {"Apr", "Jun", "Jul"}
    assert mitp.verify(problem, reloaded(found.certificate))


def test_theorems_1_and_2_decide_a_named_slice_by_its_own_lp():
    """A slice of ones meets the weighted limits with 1% to spare."""
    rng, shape, names = np.random.default_rng(0), (2,) * 5, "wabcd"
    weights = {axis: rng.uniform(1, 1.5, shape[1:]) for axis in range(1, 5)}
    limits = {axis: 1.01 * np.einsum(w, range(1, 5), [axis]) for axis, w in weights.items()}
    margins = [Margin("total", (), equals=16)] + [
        Margin(names[axis], names[axis], at_most=limits[axis], weight=np.broadcast_to(w, shape))
        for axis, w in weights.items()
    ]
    problem = Problem(dict(zip(names, shape, strict=True)), margins)
    mixed = problem.replace(margins=[*margins, Margin("shares", "w", equals=[4, 12])])
    for stated, finding, shares in (
        (problem, mitp.cut(problem, "w", 0), [16, 0]),
        (mixed, mitp.convex_combination(mixed, "shares"), [4, 12]),
    ):
        assert finding.verdict == "feasible" and mitp.verify(stated, finding.certificate)
        plan = finding.start.to_numpy()
        assert plan.sum(axis=(1, 2, 3, 4)) == pytest.approx(shares) and plan.min() >= 0
        for axis, weight in weights.items():
            assert (np.einsum(plan * weight, range(5), [axis]) <= limits[axis] + 1e-6).all()
