import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table

AXES = {"market": ["A", "B"], "month": [1, 2, 3]}
DEMAND = Margin("demand", "market", equals=[30, 50])
MONTHLY = Margin("monthly", "month", equals=[20, 60, 0])


def test_equal_slices_share_one_solve():
    problem = Problem(AXES, [DEMAND, Margin("monthly", "month", equals=[20, 40, 20])])
    finding = mitp.convex_combination(problem, "monthly")
    assert finding.start.to_numpy() == pytest.approx(np.outer([30, 50], [0.25, 0.5, 0.25]))
    assert finding.details["axes"] == ("month",) and finding.details["slices_solved"] == 1
    assert finding.details["weights"].to_numpy().tolist() == [0.25, 0.5, 0.25]
    assert mitp.verify(problem, finding.certificate)


def test_correction_the_slice_plan_depends_on_the_slice():
    open_in = Table(["plant", "month"], [[True, False, True], [False, True, True]])
    problem = Problem(AXES | {"plant": 2}, [DEMAND, MONTHLY], allowed=open_in)
    finding = mitp.convex_combination(problem, "monthly")
    assert finding.details["slices_solved"] == 2
    assert finding.start.to_numpy().sum(axis=0).tolist() == [[20, 0], [0, 60], [0, 0]]


def test_correction_a_slice_with_no_share_needs_no_plan():
    problem = Problem(AXES, [DEMAND, MONTHLY], allowed=Table("month", [True, True, False]))
    assert mitp.convex_combination(problem, "monthly").verdict == "feasible"


def test_correction_shares_are_taken_in_each_batch_and_a_total_may_be_zero():
    margins = [
        Margin("demand", ["product", "market"], equals=[[3, 1], [10, 10], [0, 0]]),
        Margin("monthly", ["product", "month"], equals=[[4, 0, 0], [5, 5, 10], [0, 0, 0]]),
    ]
    finding = mitp.convex_combination(Problem(AXES | {"product": 3}, margins), "monthly")
    assert finding.details["weights"].to_numpy().tolist() == [
        [1, 0, 0],
        [0.25, 0.25, 0.5],
        [1, 0, 0],
    ]
    assert finding.verdict == "feasible"


def test_margins_are_added_in_a_chain():
    weight = Table("market", [1, 2])
    margins = [Margin(a, a, equals=[40, 40], weight=weight) for a in ("market", "b", "c", "d")]
    problem = Problem({"market": 2, "b": 2, "c": 2, "d": 2}, margins)
    finding = mitp.convex_combination(problem, "d")
    assert finding.details["chain"] == ("b", "c", "d")
    assert finding.start.to_numpy().sum(axis=(1, 2, 3)).tolist() == [40, 20]


@pytest.mark.parametrize(
    ("margins", "options", "reason"),
    [
        ([DEMAND, Margin("monthly", "month", at_most=60)], {}, "not an equality"),
        ([Margin("demand", "market", at_most=50), MONTHLY], {}, "no other equality"),
        (
            [Margin("demand", "market", equals=40, weight=Table("month", [1, 2, 3])), MONTHLY],
            {},
            "same weights",
        ),
        ([Margin("demand", "market", equals=[30, 51]), MONTHLY], {}, "total differs"),
        ([DEMAND, MONTHLY, Margin("floor", "month", at_least=[1, 1, 0])], {}, "there is no cut"),
        ([DEMAND, MONTHLY], {"upper": 45}, "not shown feasible"),
        ([DEMAND, MONTHLY], {"integer": True}, "whole numbers"),
        ([MONTHLY], {}, "keeps no axis"),
    ],
)
def test_it_holds_back_where_a_hypothesis_fails(margins, options, reason):
    finding = mitp.convex_combination(Problem(AXES, margins, **options), "monthly")
    assert finding.verdict == "undecided" and reason in finding.reason


def test_the_margin_is_found_or_checked():
    assert mitp.convex_combination(Problem(AXES, [DEMAND, MONTHLY])).details["margin"] == "demand"
    with pytest.raises(mitp.ProblemError, match="did you mean 'monthly'"):
        mitp.convex_combination(Problem(AXES, [DEMAND, MONTHLY]), "montly")
