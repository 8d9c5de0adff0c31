import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table

AXES = {"market": ["A", "B"], "vehicle": ["van", "truck", "rail"]}
DEMAND = Margin("demand", "market", equals=[30, 40])


def fleet(**limits):
    return Problem(
        AXES, [DEMAND, Margin("fleet", "vehicle", **limits)], Table("vehicle", [1, 3, 2])
    )


def test_the_cheapest_feasible_slice_is_used():
    problem = fleet(at_most=[50, 80, 90])
    finding = mitp.cut(problem)
    assert (finding.verdict, finding.decided_by) == ("feasible", "cut")
    assert dict(finding.start.items()) == {("A", "rail"): 30, ("B", "rail"): 40}
    assert mitp.verify(problem, finding.certificate)
    assert mitp.cut(problem.replace(maximize=True)).details["at"] == ("truck",)


@pytest.mark.parametrize(
    "choice", [("vehicle", "truck"), (["vehicle"], ["truck"]), (None, {"vehicle": "truck"})]
)
def test_the_caller_can_choose_the_slice(choice):
    assert mitp.cut(fleet(at_most=80), *choice).details == {"axes": ("vehicle",), "at": ("truck",)}


def test_an_infeasible_slice_decides_nothing():
    problem = fleet(at_most=50)
    assert mitp.cut(problem).verdict == "undecided"
    assert mitp.solve(problem).status == "optimal"


@pytest.mark.parametrize("limits", [{"equals": [20, 20, 30]}, {"at_least": 1}])
def test_it_holds_back_where_zero_breaks_a_row_outside_the_slice(limits):
    finding = mitp.cut(fleet(**limits), axes="vehicle")
    assert finding.verdict == "undecided" and "fleet for vehicle" in finding.reason
    assert "not satisfied by zero" in mitp.cut(fleet(**limits)).reason


def test_an_equality_is_no_obstacle_if_the_slice_meets_its_only_nonzero_row():
    assert mitp.cut(fleet(equals=[0, 70, 0])).details["at"] == ("truck",)


def test_cells_outside_the_slice_stay_at_their_lower_bounds():
    start = mitp.cut(fleet(at_most=80).replace(lower=1)).start
    assert start.to_numpy().tolist() == [[28, 1, 1], [38, 1, 1]]


def test_a_smaller_set_of_axes_is_tried_when_the_largest_fails():
    margins = [DEMAND, Margin("fleet", "vehicle", at_most=90), Margin("daily", "day", at_most=40)]
    assert mitp.cut(Problem(AXES | {"day": 2}, margins)).details["axes"] == ("vehicle",)


def test_a_weighted_slice_is_decided_by_its_own_lp():
    hours = Margin("hours", "vehicle", at_most=[100, 109, 110], weight=Table("market", [1, 2]))
    assert mitp.cut(Problem(AXES, [DEMAND, hours], np.ones((2, 3)))).details["at"] == ("rail",)


@pytest.mark.parametrize(
    "choice", [{"axes": "lorry"}, {"at": "van"}, {"axes": "vehicle", "at": "bus"}, {"axes": []}]
)
def test_a_wrong_choice_is_refused(choice):
    with pytest.raises(mitp.ProblemError, match="cut"):
        mitp.cut(fleet(at_most=80), **choice)
