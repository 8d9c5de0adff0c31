"""Each amount that a reason states, against an elastic LP that is written without the package."""

import gc
import pickle
import re
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Carry, Margin, Problem
from tests.planning.cases import yearly_case
from tests.planning.test_features import reference
from tests.plugin.general import scattered, supply_chain, two_stages
from tests.plugin.styles import stock
from tests.support import seeds


def stated(reason):
    """The first amount, which is the whole shortfall; and whether it is only a lower bound."""
    found = re.search(r"(at least )?([\d,.e+-]+) (short|over)", reason)
    return float(found[2].replace(",", "")), bool(found[1])


def assert_is_least(reason, least, counts_twice):
    """`least` has what each margin that can help must move in all.

    In a network or among equal totals, an undelivered unit moves two rows, and counts once.
    """
    if not least:  # no one margin can mend it, so there is no whole shortfall to state
        assert "short in all" not in reason
        return
    told, is_lower_bound = stated(reason)
    if whole := re.match(r"(.*) is (at least )?\S+ short in all", reason):
        least = {whole[1]: least[whole[1]]}
    assert any(
        total / (2 if name in counts_twice else 1) * 0.995 * (not is_lower_bound)
        <= told
        <= total * 1.005
        for name, total in least.items()
        if name in reason
    ), (reason, least)


@pytest.mark.parametrize("seed", seeds(32))
def test_the_amount_for_a_problem(seed):
    case = yearly_case(seed + 5000, integer=False, opening=False)
    rows = case.margins[seed % len(case.margins)]
    rows.penalty = rows.penalty if any(other.of for other in case.margins) else None
    for numbers in rows.limits.values():
        for key in list(numbers)[:: 1 + seed % 3]:
            numbers[key] += -17.5 if "at_most" in rows.limits else 60
    result = mitp.solve(problem := case.problem())
    assert result.status == reference(case.model())[0]
    if result.status == "infeasible":
        least = {}
        for rows in case.margins:
            model = case.model(moving=[rows.name])
            model.objective.set_value(model.moves)
            model.objective.sense = pyo.minimize
            if (total := reference(model)[1]) is not None:
                least[rows.name] = total.expected
        twice = [
            r.name
            for r in case.margins
            if r.minus or "equals" in r.limits or r.limits.keys() > {"at_most"}
        ]
        assert_is_least(result.reason, least, twice)
        assert len(result.reason) < 400 and mitp.verify(problem, result.certificate)


def least_move(model, name):
    model = model.clone()
    model.cost.deactivate()
    model.moves, model.moved = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for row in model.component(name).values():
        row.deactivate()
        model.moved.add((row.lb, row.body + model.moves.add() - model.moves.add(), row.ub))
    model.least = pyo.Objective(expr=sum(model.moves.values()))
    return stock(model)[1]


@pytest.mark.parametrize("seed", seeds(20))
def test_the_amount_for_a_model(seed):
    model = supply_chain(seed) if seed % 2 else scattered(seed)
    if seed % 2:
        model.lost.fix(0)
        model.open.setub(0.2)
    else:
        total = sum(row.body for row in model.listed.values() if row.has_ub())
        most = sum(row.ub for row in model.listed.values() if row.has_ub())
        model.extra = pyo.Constraint(expr=total + model.y - model.y >= most + 2.5)
    result = mitp.solve(model)
    assert result.status == stock(model)[0] == "infeasible"
    named = [c.name for c in model.component_objects(pyo.Constraint) if c.name in result.reason]
    least = {name: least_move(model, name) for name in named}
    least = {name: total.expected for name, total in least.items() if total is not None}
    assert_is_least(result.reason, least, [])
    assert len(result.reason) < 400 and mitp.verify(model, result.certificate)


def test_a_short_season_is_told_by_its_months():
    months, rng = ["Apr", "May", "Jun", "Jul", "Aug", "Sep"], np.random.default_rng(0)
    wanted = rng.integers(1, 9, (30, 4, 1)) * np.array([1, 1, 3, 3, 3, 1])
    usual = int(wanted[..., 0].sum())
    margins = [
        Margin("demand", ["shop", "beer", "month"], equals=wanted),
        Margin("hours", "month", at_most=2 * usual, carry=Carry("month", at_most=0.3 * usual)),
    ]
    reason = mitp.solve(Problem({"shop": 30, "beer": 4, "month": months}, margins, 1)).reason
    assert stated(reason) == (pytest.approx(2.7 * usual), False)
    assert "demand for month 'Jun' to 'Aug'" in reason and "shop" not in reason


def test_a_conflict_is_not_added_to_its_mirror_image():
    margins = [Margin("leaving", "o", equals=[10, 10]), Margin("arriving", "d", equals=[4, 16])]
    problem = Problem({"o": 2, "d": 2}, margins, allowed=[(0, 0), (1, 0), (1, 1)])
    assert stated(mitp.solve(problem).reason) == (6, False)


def test_a_row_that_cannot_be_met_is_named_alone():
    margins = [
        Margin("by sex", "sex", equals=[30, 30]),
        Margin("by age", "age", equals=[15, 15, 30]),
    ]
    result = mitp.solve(Problem({"sex": 2, "age": ["young", "mid", "old"]}, margins, upper=12))
    assert [row[:2] for row in result.certificate.rows] == [("by age", ("old",))]
    assert stated(result.reason) == (6, False) and "young" not in result.reason


def test_the_verdict_does_not_wait_for_the_reason(monkeypatch):
    monkeypatch.setattr("mitp_pyomo.results.diagnosis.explain_stated", None)
    outcome = pyo.SolverFactory("mitp").solve(model := two_stages(60), load_solutions=False)
    assert str(outcome.solver.termination_condition) == mitp.report(model).status == "infeasible"
    monkeypatch.undo()
    assert "20 short" in outcome.solver.termination_message


def test_the_reason_is_that_of_the_solve_whatever_became_of_the_model():
    result = mitp.solve(model := two_stages(60))
    model.order["Ash"].set_value(model.order["Ash"].body >= 1)
    model.del_component(model.fire)
    assert "20 short" in pickle.loads(pickle.dumps(result)).reason
    result, alive = mitp.solve(model := two_stages(60)), weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None and "20 short" in result.reason


def test_numpy_labels_read_as_numbers():
    m, weeks = pyo.ConcreteModel(), list(np.arange(1, 4))
    m.x, m.y = pyo.Var(weeks, bounds=(0, 5)), pyo.Var(weeks, bounds=(0, 1))
    m.order = pyo.Constraint(weeks, rule=lambda m, t: m.x[t] + m.y[t] >= (9 if t == 2 else 1))
    assert "order[2]" in (reason := mitp.solve(m).reason) and "np." not in reason


@pytest.mark.parametrize(
    ("capacity", "words"),
    [
        (30, "demand is 70 short in all, given the limits of few."),
        (
            60,
            "No choice of what to open meets site, demand and few. A least repair moves few from 1",
        ),
    ],
)
def test_a_cap_on_open_sites_is_named(capacity, words):
    margins = [
        Margin("site", "plant", at_most=capacity, opening_cost=1),
        Margin("demand", "shop", equals=50),
        Margin("few", (), of="site.open", at_most=1),
    ]
    assert mitp.solve(Problem({"plant": 3, "shop": 2}, margins, 1)).reason.startswith(words)


def test_the_largest_conflict_comes_before_a_row_that_fails_alone():
    margins = [
        Margin("hours", ["plant", "month"], at_most=100),
        Margin("demand", ["shop", "month"], at_least=[[151, 140], [0, 140]]),
    ]
    reason = mitp.solve(Problem({"plant": 2, "shop": 2, "month": 2}, margins, upper=75)).reason
    assert reason.index("hours allows at most 200: 80 short") < reason.index("150: 1 short")


def test_a_full_store_and_a_backlog_are_called_what_they_are():
    made = Margin("made", "t", at_most=10, carry=Carry("t", at_most=3))
    reason = mitp.solve(Problem({"t": 2}, [made, Margin("sold", "t", equals=[2, 18])])).reason
    assert (
        "stock can give at most 3: 5 short. It matters that the carry of made has a cap" in reason
    )
    sold = Margin("sold", "t", equals=[14, 15], carry=Carry("t", initial=3))
    reason = mitp.solve(Problem({"t": 2}, [Margin("made", "t", at_most=10), sold])).reason
    assert "opening carry-over of sold" in reason and "stock" not in reason


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([1, 2, 3, 7], "1 to 3"),
        (["Nov 2026", "Dec 2026", "Jan 2027", "Feb 2027"], "'Nov 2026' to 'Jan 2027'"),
        (["Jan", "Feb", "Jul", "Apr"], "'Feb' and 'Jul'"),
        ([1, 2, 7, 4], "1, 2 and 7"),
        (["W1", "W2", "W9", "W4"], "'W2' and"),
    ],
)
def test_a_run_of_labels_holds_all_that_lie_between_its_ends(labels, words):
    margins = [Margin("need", "week", at_least=[5, 5, 5, 0]), Margin("room", (), at_most=9)]
    assert words in mitp.solve(Problem({"week": labels}, margins)).reason
