from itertools import permutations

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from mitp_pyomo.solver.methods import pure_integer as whole
from mitp_pyomo.solver.trees import proving
from tests.support import Case, random_case, seeds, table_case


def assignment(seed, n):
    return Case(
        np.random.default_rng(seed).random((n, n, n)),
        [((a,), 1, 1, 1) for a in range(3)],
        integer=True,
    )


@pytest.mark.parametrize("seed", seeds(60))
def test_whole_numbers_agree_with_plain_highs(seed):
    case = random_case(seed + 700_000, longest=3, integer=True)
    case.assert_solved_by(mitp.solve(case.problem()), case.problem())


@pytest.mark.parametrize("seed", seeds(5))
def test_three_index_assignment_agrees_with_brute_force(seed):
    case, orders = assignment(seed, 4), list(permutations(range(4)))
    best = min(case.cost[range(4), p, q].sum() for p in orders for q in orders)
    assert mitp.solve(case.problem()).objective == pytest.approx(best)


@pytest.mark.parametrize("seed", seeds(4))
def test_reduced_costs_shrink_the_search_and_keep_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(whole, "_CORE", whole.CoreParameters(smallest=20, per_used_column=1))
    case = assignment(seed, 10)
    result = mitp.solve(case.problem())
    case.assert_solved_by(result, case.problem())
    searched = "a tree of" in result.reason
    assert result.certificate.kind == "optimal" and searched == (result.duals is None)
    assert searched or seed > 0


def test_a_whole_lp_optimum_is_the_answer_and_has_a_certificate():
    result = mitp.solve(table_case(0, (9, 9), [(0,), (1,)], integer=True).problem())
    assert (result.certificate.kind, result.stats.rounds) == ("optimal", 1)


def test_a_search_with_no_tree_says_that_it_has_no_certificate(monkeypatch):
    monkeypatch.setattr(proving, "_PARAMETERS", proving.ProvingParameters(most_work=0))
    result = mitp.solve(assignment(0, 10).problem())
    assert result.certificate.kind == "feasible" and "branch and bound alone" in result.reason
    pairs = [Margin(f"m{n}", (), equals=1, weight=w) for n, w in enumerate(1 - np.eye(3))]
    result = mitp.solve(Problem({"x": 3}, pairs, integer=True))
    assert (result.status, result.certificate) == ("infeasible", None)
    assert "branch and bound" in result.reason


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_an_unbounded_lp_is_unbounded_in_whole_numbers_only_if_they_have_a_plan(method):
    def status(total):
        margin = Margin("m", (), equals=total, weight=[2, 2, 0])
        return mitp.solve(
            Problem({"x": 3}, [margin], [0, 0, -1], integer=True), method=method
        ).status

    assert (status(4), status(3)) == ("unbounded", "infeasible")


@pytest.mark.parametrize("big", [1e12, 1e32])
def test_big_costs_do_not_blur_the_search(big):
    case = assignment(1, 6)
    case.allowed = np.random.default_rng(0).random(case.cost.shape) < 0.6
    problem = case.problem().replace(allowed=None, cost=np.where(case.allowed, case.cost, big))
    assert mitp.solve(problem).objective == pytest.approx(case.reference()[1])


def test_an_lp_optimum_that_is_only_nearly_whole_is_not_trusted():
    margin = Margin("m", (), at_least=999_995, weight=[1_000_000, 999_995])
    assert (
        mitp.solve(Problem({"x": 2}, [margin], [1, 0.999_997], integer=True)).objective == 0.999_997
    )
