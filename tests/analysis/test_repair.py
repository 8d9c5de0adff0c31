from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.statement.problem import program_of
from tests.support import Case, canning, random_case, seeds, transport


def least_change(case):
    """By plain HiGHS, with two slack columns on every row."""
    (matrix, low, high), (lower, upper) = case.matrix(), case.bounds()
    slacks = 2 * len(low)
    wide = np.hstack([matrix, np.eye(len(low)), -np.eye(len(low))])
    margins = [((), a, b, row) for a, b, row in zip(low, high, wide, strict=True)]
    cost = np.append(np.zeros(len(lower)), np.ones(slacks))
    bounds = np.append(lower, np.zeros(slacks)), np.append(upper, np.full(slacks, np.inf))
    return Case(cost, margins, *bounds, integer=case.integer).reference()[1]


@pytest.mark.parametrize("seed", sorted({*seeds(80), 258, 415, 481, 671}))
def test_the_change_is_least_and_makes_the_problem_feasible(seed):
    case, rng = random_case(seed, longest=3), np.random.default_rng(seed)
    moves = [rng.integers(-4, 5, np.shape(low)) for _, low, _, _ in case.margins]
    case = replace(
        case,
        margins=[(k, a + m, b + m, w) for (k, a, b, w), m in zip(case.margins, moves, strict=True)],
    )
    least = least_change(case)
    if least is None:
        with pytest.raises(mitp.ProblemError, match="by whole amounts"):
            mitp.repair(case.problem())
        return
    fixed = mitp.repair(case.problem())
    assert fixed.total == pytest.approx(least, abs=1e-6)
    assert sum(abs(change.new - change.old) for change in fixed.changes) == pytest.approx(
        least, abs=1e-6
    )
    assert mitp.solve(fixed.problem).status != "infeasible"


def test_the_user_chooses_what_moves_and_at_what_price():
    problem = transport([5, 5], [6, 7])
    assert {change.margin for change in mitp.repair(problem, "demand").changes} == {"demand"}
    fixed = mitp.repair(problem, {"supply": {"P": np.inf, "Q": 2}, "demand": 3})
    assert (fixed.changes, fixed.total) == ((("supply", ("Q",), "at_most", 5, 8),), 6)
    assert fixed.problem.margins[0].at_most.tolist() == [5, 8]
    assert "supply  Q    at_most    5    8" in str(fixed)


def test_whole_number_problems_get_whole_changes():
    problem = mitp.Problem({"x": 1}, [mitp.Margin("m", (), equals=7, weight=3)], integer=True)
    assert mitp.repair(problem).changes == (("m", (), "equals", 7, 6),)


@pytest.mark.parametrize("problem", [canning(), transport([1], np.full(5, 0.2, dtype=np.float32))])
def test_a_feasible_problem_is_left_alone(problem):
    fixed = mitp.repair(problem)
    assert (fixed.problem, fixed.changes, fixed.total) == (problem, (), 0)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ("supply", "no change to the limits of"),
        ("suply", "did you mean"),
        ({"demand": 0}, "not above zero"),
    ],
)
def test_what_cannot_be_done_is_said(margins, message):
    with pytest.raises(mitp.ProblemError, match=message):
        mitp.repair(transport([5], [6], upper=2), margins)


def test_a_gap_of_one_beside_huge_limits_is_repaired_exactly():
    assert mitp.repair(transport([1e14, 3], [1e14, 4])).total == 1


def test_the_limit_of_a_row_that_stays_closed_is_not_moved():
    make = mitp.Margin(
        "make", "month", at_most=10, opening_cost=[np.inf, 1], carry=mitp.Carry("month")
    )
    problem = mitp.Problem({"month": 2}, [make, mitp.Margin("demand", (), equals=50)], [5, 1])
    fixed = mitp.repair(problem, {"make": [1, 2]})
    assert fixed.changes == (("make", (1,), "at_most", 10, 50),)
    assert mitp.solve(fixed.problem).objective == 51


def test_a_limit_that_moves_to_zero_is_not_left_with_rounding_error():
    margins = [
        mitp.Margin("need", (), at_least=5),
        mitp.Margin("each", "i", equals=[0.1, 0.2, -0.3]),
    ]
    fixed = mitp.repair(mitp.Problem({"i": 3}, margins, 1, lower=-1), "need")
    assert fixed.changes == (("need", (), "at_least", 5, 0),)


def test_keep_zeros_leaves_a_definition_alone():
    m = pyo.ConcreteModel()
    m.fuel, m.power = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.convert = pyo.Constraint(expr=m.power == 0.4 * m.fuel)
    m.carbon = pyo.Constraint(expr=3 * m.fuel <= 300)
    m.served = pyo.Constraint(expr=2 * m.power >= 120)
    assert [change.margin for change in mitp.repair(m).changes] == ["convert"]
    assert [(c.margin, c.new) for c in mitp.repair(m, keep_zeros=True).changes] == [("served", 80)]


def test_a_repair_that_is_stopped_works_and_says_that_it_may_not_be_least():
    margins = [mitp.Margin("s", "mill", at_most=4), mitp.Margin("d", "shop", at_least=5)]
    fixed = mitp.repair(mitp.Problem({"mill": 2, "shop": 2}, margins), time_limit=1e-9)
    assert not fixed.is_least and "may not be the least" in str(fixed)
    assert mitp.solve(fixed.problem).status == "optimal"


def test_repair_logs_nothing_for_a_model_indexed_by_a_dicts_keys(caplog):
    m, orders = pyo.ConcreteModel(), {"a": 4, "b": 9}
    m.x = pyo.Var(orders.keys(), bounds=(0, 5))
    m.order = pyo.Constraint(orders.keys(), rule=lambda m, k: m.x[k] >= orders[k])
    assert mitp.repair(m).total == 4 and not caplog.records


def test_a_move_that_its_row_does_not_need_tightens_nothing():
    program = program_of(mitp.Problem({"mill": 1}, [mitp.Margin("room", (), at_most=9)]))
    elastic, at = Elastic(program, np.ones(1)), np.zeros((1, 1), dtype=int)
    plan = elastic.program.plan_from([Plan(at, np.array([4.0])), Plan(at, np.array([0.5]))])
    assert (elastic.moved_limits(plan) == program.limits).all()
