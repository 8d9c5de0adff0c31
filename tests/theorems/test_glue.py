from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table
from mitp_pyomo.core.grid.hypergraph import junction_tree
from mitp_pyomo.theorems.glue import paper_order
from tests.support import seeds, table_case, transport

CHAIN = [(0, 1), (1, 2), (2, 3)]


def test_the_papers_class_holds_365_of_the_665_acyclic_triples_on_five_axes():
    subsets = [frozenset(s) for n in range(1, 6) for s in combinations(range(5), n)]
    triples = [t for t in combinations(subsets, 3) if not any(a < b for a in t for b in t)]
    acyclic = [t for t in triples if junction_tree(t) is not None]
    assert len(acyclic) == 665
    assert sum(paper_order(list(t)) is not None for t in triples) == 365


@pytest.mark.parametrize(
    ("kept", "in_the_paper"),
    [
        ([(0,), (1,), (2,), (3,)], True),
        ([(0, 1), (0, 2), (3, 0)], True),
        (CHAIN, False),
        ([(1,), (2, 1)], True),
    ],
)
def test_acyclic_margins_glue_into_a_sparse_whole_plan(kept, in_the_paper):
    case = table_case(0, (3, 4, 5, 4), kept, integer=True)
    finding = mitp.glue(case.problem())
    assert finding.details["paper_condition"] is in_the_paper
    assert len(finding.start) <= sum(np.size(low) for _, low, _, _ in case.margins)
    case.assert_feasible(finding.start)


def test_correction_the_product_is_shared_over_unkept_axes_and_zero_over_zero_is_zero():
    margins = [
        Margin("ab", ["a", "b"], equals=[[2, 6], [0, 0]]),
        Margin("ac", ["a", "c"], equals=[[4, 4], [0, 0]]),
    ]
    plan = mitp.glue(Problem(dict.fromkeys("abcd", 2), margins), product=True).start.to_numpy()
    assert plan[0].tolist() == [[[0.5, 0.5]] * 2, [[1.5, 1.5]] * 2] and not plan[1].any()


def test_the_plan_follows_the_cost():
    case = table_case(0, (40, 40), [(0,), (1,)])
    cheap, blind = (
        mitp.glue(replace(case, cost=c).problem()).start for c in (case.cost, 0 * case.cost)
    )
    assert (cheap.to_numpy() * case.cost).sum() < 0.4 * (blind.to_numpy() * case.cost).sum()


def test_it_never_touches_the_grid():
    axes = {f"a{n}": 30 for n in range(20)}
    problem = Problem(axes, [Margin(name, name, equals=1) for name in axes])
    assert len(mitp.glue(problem).start) == 30


@pytest.mark.parametrize("seed", seeds(30))
def test_inequalities_on_a_chain_are_decided_exactly(seed):
    rng, case = np.random.default_rng(seed), table_case(seed, (2, 3, 2, 2), CHAIN)
    for number, (kept, total, _, _) in enumerate(case.margins):
        middle = total + rng.integers(-5, 6, total.shape)
        case.margins[number] = (kept, middle - 2, middle + 2, 1)
    finding = mitp.glue(case.problem())
    assert (
        finding.verdict == {"optimal": "feasible", "infeasible": "infeasible"}[case.reference()[0]]
    )
    assert mitp.verify(case.problem(), finding.certificate)


def test_a_cycle_can_be_consistent_and_infeasible():
    same, crossed = np.eye(2), 1 - np.eye(2)
    margins = [
        Margin(p, list(p), equals=t) for p, t in (("ij", same), ("ik", same), ("jk", crossed))
    ]
    problem = Problem(dict.fromkeys("ijk", 2), margins)
    finding = mitp.glue(problem)
    assert finding.verdict == "undecided" and "cycle" in finding.reason
    assert mitp.solve(problem).status == "infeasible"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"upper": 4}, "upper bounds"),
        ({"allowed": [[True, True], [True, False]]}, "forbidden"),
        ({"margins": [Margin("m", "plant", equals=1, weight=Table("market", [1, 2]))]}, "weights"),
    ],
)
def test_it_holds_back_where_a_hypothesis_fails(changes, reason):
    finding = mitp.glue(transport([5, 5], [4, 4]).replace(**changes))
    assert finding.verdict == "undecided" and reason in finding.reason


@pytest.mark.parametrize("weight", [1, 0.5, Table("market", [2, 3]), Table("market", [2, -3])])
def test_totals_are_compared_under_any_equal_weights(weight):
    margins = [
        Margin("out", "plant", at_most=5, weight=weight),
        Margin("all", (), at_least=11, weight=weight),
    ]
    finding = mitp.glue(Problem({"plant": 2, "market": 2}, margins))
    assert (finding.verdict, finding.decided_by) == ("infeasible", "consistency")


def test_totals_are_not_compared_under_unequal_weights():
    margins = [
        Margin("out", "plant", at_most=5),
        Margin("all", (), at_least=11, weight=Table("market", [1, 2])),
    ]
    assert mitp.glue(Problem({"plant": 2, "market": 2}, margins)).verdict == "undecided"
