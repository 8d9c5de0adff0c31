import datetime
import pickle
import re

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table

AXES = {"plant": ["P", "Q"], "market": ["A", "B", "C"]}
COST = np.array([[1.0, 5, 2], [4, 1, 3]])
BY_CELL = {(p, m): COST[i, j] for i, p in enumerate("PQ") for j, m in enumerate("ABC")}
DEMAND = Margin("demand", "market", equals=[1, 10, 100])
NAN, INF = np.nan, np.inf


def optimum(**arguments):
    return mitp.solve(
        Problem(**{"axes": AXES, "margins": [DEMAND], "cost": COST} | arguments)
    ).objective


@pytest.mark.parametrize(
    "cost",
    [
        COST.tolist(),
        COST.astype(int),
        COST.astype(np.float32),
        np.asfortranarray(COST),
        dict(reversed(BY_CELL.items())),
        {"P": {"A": 1, "B": 5, "C": 2}, "Q": {"C": 3, "B": 1, "A": 4}},
        Table(["market", "plant"], COST.T),
        Table(["plant", "market"], {("P", "A"): 1, ("Q", "B"): 1, ("P", "C"): 2}, default=9),
        Table("market", [1, 1, 2]) + Table(["plant", "market"], COST - [1, 1, 2]),
        sum([Table(["plant", "market"], COST - 1), np.float64(1)]),
    ],
)
def test_every_form_of_numbers_means_the_same(cost):
    assert optimum(cost=cost) == 211


@pytest.mark.parametrize(
    "allowed",
    [
        [("Q", "A"), ("P", "B"), ("P", "C"), ("Q", "C"), ("Q", "C")],
        {("Q", "A"), ("P", "B"), ("P", "C")},
        [["Q", "A"], ["P", "B"], ["P", "C"]],
        [[False, True, True], [True, False, True]],
        np.array([[0, 1, 1], [1, 0, 1]], dtype=bool),
        {("Q", "A"): True, ("P", "B"): True, ("P", "C"): True, ("P", "A"): False},
        Table(["market", "plant"], [[0, 1], [1, 0], [1, 1]]),
    ],
)
def test_every_form_of_allowed_means_the_same(allowed):
    assert optimum(allowed=allowed) == 4 + 50 + 200


def test_only_cells_that_exist_need_a_cost():
    cost = {("Q", "A"): 4, ("P", "B"): 5, ("P", "C"): 2}
    assert optimum(cost=cost, allowed=list(cost)) == 254
    assert optimum(cost=cost, allowed=[[False, True, True], [True, False, False]]) == 254


def test_an_infinitely_bad_cost_forbids_a_cell():
    assert optimum(cost=[[INF, 5, 2], [4, INF, 3]]) == 254
    assert optimum(cost=[[1, -INF, 2], [-INF, 1, 3]], maximize=True) == 311


def test_limits_follow_the_order_of_per():
    margin = Margin("each", ["market", "plant"], equals=[[1, 2], [3, 4], [5, 6]])
    assert mitp.solve(Problem(AXES, [margin])).plan.to_numpy().tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axes": {"plant": []}}, "axis 'plant' has no labels"),
        ({"axes": {"plant": 0}}, "axis 'plant' has no labels"),
        ({"axes": {"plant": ["P", "P"]}}, "axis 'plant' repeats the label 'P'"),
        ({"axes": {"plant": ["P", NAN]}}, "axis 'plant' has a missing label"),
        ({"axes": {"plant": "PQ"}}, "axis 'plant' needs a list of labels"),
        ({"axes": {"plant": {"P", "Q"}}}, "a set has no order"),
        ({"axes": {"plant": [["P"]]}}, "cannot be a label"),
        ({"axes": {}}, "axes must map"),
        ({"cost": COST.T}, "cost: shape (3, 2), but ['plant', 'market'] need (2, 3)"),
        ({"cost": [1, 2, 3]}, "for fewer axes, use a Table"),
        ({"cost": [[1, 2, 3], [1, 2]]}, "cost: the nested lists have unequal lengths"),
        ({"cost": [[1, 2, 3], [1, NAN, 2]]}, "cost: NaN for plant 'Q', market 'B'"),
        ({"cost": [[1, 2, 3], [1, None, 2]]}, "cost: NaN for plant 'Q', market 'B'"),
        ({"cost": [[1, 2, 3], [1, -INF, 2]]}, "forbids a cell) for plant 'Q', market 'B'"),
        ({"cost": "cheap"}, "cost: 'cheap' is not a number"),
        ({"cost": {("P", "A"): 1}}, "cost: no value for plant 'P', market 'B'"),
        ({"cost": {"P": 1}}, "cost: 'P' needs one label for each of ['plant', 'market']"),
        ({"cost": Table("plants", [1, 2])}, "did you mean 'plant'?"),
        ({"lower": 3, "upper": [[3, 3, 2], [3, 3, 3]]}, "above upper for plant 'P', market 'C'"),
        ({"lower": INF}, "lower: the bound is not finite"),
        ({"allowed": [("P", "Z")]}, "allowed: axis 'market' has no label 'Z'"),
        ({"allowed": Table("plant", [1, 2])}, "True and False only"),
        ({"allowed": np.eye(2, 3)}, "could be a table or labels"),
        ({"integer": "yes"}, "integer must be True or False"),
        ({"margins": [DEMAND, DEMAND]}, "two margins are named 'demand'"),
        ({"margins": ["demand"]}, "must be a list of Margin"),
        ({"margins": [Margin("m", "mart", equals=1)]}, "margin 'm': axis 'mart' is not one of"),
        ({"margins": [Margin("m", "plant", equals=[1])]}, "margin 'm', equals: shape (1,)"),
        ({"margins": [Margin("m", "plant", at_most={"P": 1})]}, "at_most: no value for plant 'Q'"),
        ({"margins": [Margin("m", "plant", at_most={"R": 1})]}, "axis 'plant' has no label 'R'"),
        ({"margins": [Margin("m", "plant", equals=[1, INF])]}, "reach inf for plant 'Q'"),
        ({"margins": [Margin("m", "plant", at_least=[1, 3], at_most=2)]}, "at_most for plant 'Q'"),
        ({"margins": [Margin("m", (), equals=1, weight=INF)]}, "margin 'm', weight: the weight"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(arguments, message):
    with pytest.raises(mitp.ProblemError, match=re.escape(message)) as caught:
        optimum(**arguments)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("per", "limits", "message"),
    [
        ("plant", {}, "needs equals, at_most or at_least"),
        ("plant", {"equals": 1, "at_most": 2}, "cannot have equals together"),
        (["plant", "plant"], {"equals": 1}, "axis 'plant' is repeated"),
    ],
)
def test_bad_margins_are_refused(per, limits, message):
    with pytest.raises(mitp.ProblemError, match=f"margin 'm'.*{message}"):
        Margin("m", per, **limits)


def test_a_problem_and_the_callers_data_never_affect_each_other():
    cost, demand, labels = COST.copy(), {"A": 1, "B": 10, "C": 100}, ["P", "Q"]
    view = cost.view()
    view.flags.writeable = False
    problem = Problem(AXES | {"plant": labels}, [Margin("demand", "market", equals=demand)], view)
    mitp.solve(problem.replace(maximize=True))
    assert (cost == COST).all() and cost.flags.writeable
    cost[:], demand["C"], labels[0] = 0, 0, "Z"
    assert mitp.solve(problem).objective == mitp.solve(problem.replace(upper=1000)).objective == 211
    assert problem.axes["plant"] == ("P", "Q")
    with pytest.raises(AttributeError):
        problem.integer = True
    with pytest.raises(TypeError):
        problem.axes["plant"] = ()


def test_replace_checks_its_keywords():
    with pytest.raises(mitp.ProblemError, match="did you mean 'maximize'"):
        Problem(AXES, []).replace(maximise=True)


def test_problems_and_results_pickle():
    result = mitp.solve(pickle.loads(pickle.dumps(Problem(AXES, [DEMAND], COST))))
    assert pickle.loads(pickle.dumps(result)).plan["P", "C"] == 100


def test_dates_and_numpy_scalars_are_labels():
    days = np.array(["2030-01-01", "2030-01-02"], dtype="datetime64[ns]")
    limits = {(datetime.date(2030, 1, d), np.int32(n)): d * n for d in (1, 2) for n in (7, 8)}
    problem = Problem(
        {"day": days, "n": np.arange(7, 9)}, [Margin("m", ["day", "n"], equals=limits)]
    )
    assert mitp.solve(problem).plan[np.datetime64("2030-01-02"), 8] == 16


def test_a_look_up_by_a_wrong_label_is_a_key_error_with_a_hint():
    plan = mitp.solve(Problem({"market": ["Topeka"]}, [])).plan
    with pytest.raises(KeyError, match="did you mean 'Topeka'"):
        plan["Topekka"]


def test_listed_cells_cost_nothing_for_the_grid_around_them():
    cost = {(1, 2, 3): 5, (1, 9, 3): 2, (7, 2, 10**8): 1}
    margins = [
        Margin("need", ["a", "c"], at_least=Table(["a", "c"], {(1, 3): 4}, default=0)),
        Margin("cap", ["a", "b"], at_most=3),
    ]
    problem = Problem(dict.fromkeys("abc", 10**9), margins, cost, allowed=list(cost))
    result = mitp.solve(problem)
    assert dict(result.plan.items()) == {(1, 2, 3): 1, (1, 9, 3): 3}
    assert result.duals["cap"][1, 9] == -3
    assert mitp.verify(problem, mitp.Certificate.from_json(result.certificate.to_json()))
