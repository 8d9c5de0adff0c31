"""The starts of `mitp.presolve`, judged by Pyomo's own evaluation and by stock HiGHS."""

import runpy
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from benchmarks.plan_shapes import yearly
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.checking import furthest_towards
from mitp_pyomo.solver.interior.mehrotra import CentralPath
from mitp_pyomo.statement.problem import program_of
from tests.plugin.general import knapsack, scattered, supply_chain, two_stages
from tests.plugin.styles import assert_satisfied, plain, snapshot, stock, written
from tests.support import random_case, seeds


def presolve(model, **options):
    return pyo.TransformationFactory("mitp.presolve").apply_to(model, **options)


def variables(model):
    return [v for v in model.component_data_objects(pyo.Var) if not v.fixed]


def objective(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


def assert_is_a_plan(model):
    assert_satisfied(model)
    for v in variables(model):
        assert (-inf if v.lb is None else v.lb) <= v.value <= (inf if v.ub is None else v.ub)
        assert v.is_continuous() or v.value == round(v.value)


def generated(seed):
    kind, integer = seed % 3, seed % 2 == 1
    if kind == 0:
        return written(random_case(seed + 900_000), seed)[0]
    return scattered(seed, integer) if kind == 1 else supply_chain(seed, integer, 1 + seed % 4)


@pytest.mark.parametrize("seed", seeds(45))
def test_every_linear_model_gets_a_verdict_and_a_start_that_keeps_its_optimum(seed):
    model = generated(seed)
    before, (status, optimum) = snapshot(model), stock(model)
    report = presolve(model, raise_on_infeasible=False)
    assert report.verdict != "undecided" and report.decided_by
    assert status not in ("optimal", "unbounded") or report.verdict == "feasible"
    assert status != "infeasible" or report.verdict == "infeasible" or "unbounded" in report.reason
    assert report.certificate is None or mitp.verify(model, report.certificate)
    if report.verdict == "feasible":
        assert_is_a_plan(model)
        assert report.objective == pytest.approx(objective(model)(), abs=1e-9)
    if status == "optimal":
        sign, slack = int(objective(model).sense), 1e-6 * (1 + abs(optimum.expected))
        assert sign * report.bound - slack <= sign * optimum.expected
        assert stock(model) == ("optimal", optimum)
        assert report.objective == optimum or any(v.is_integer() for v in variables(model))
    presolve(model, reverse=report)
    assert snapshot(model) == before


def sides(model):
    """An expression for the slack of each bound and each inequality."""
    for part in (*variables(model), *model.component_data_objects(pyo.Constraint, active=True)):
        body = getattr(part, "body", part)
        if part.lb is not None and part.lb != part.ub:
            yield body - part.lb
        if part.ub is not None and part.lb != part.ub:
            yield part.ub - body


@pytest.mark.parametrize("seed", [6 * n + k for n in seeds(8) for k in (2, 4)])
def test_an_interior_start_is_off_whatever_any_plan_is_off(seed):
    model = generated(seed)
    report = presolve(model, start="interior", keep_duals=True, raise_on_infeasible=False)
    if report.verdict == "infeasible":
        assert stock(model)[0] != "optimal"
        return
    assert_is_a_plan(model)
    tight = [slack for slack in sides(model) if pyo.value(slack) < 1e-11]
    objective(model).deactivate()
    model.freed = pyo.Var(bounds=(None, 1))
    model.most = pyo.Objective(expr=model.freed, sense=pyo.maximize)
    model.in_all = pyo.Constraint(expr=model.freed <= sum(tight))
    assert stock(model) == ("optimal", 0)


def test_what_the_rows_force_stays_on_its_bound():
    m = plain()
    m.need["C"] = 33  # supply is then exactly enough
    m.shut = pyo.Constraint(expr=m.x["P", "A"] + m.x["P", "C"] <= 5)
    m.only = pyo.Constraint(expr=m.x["Q", "B"] <= 0)
    presolve(m, start="interior")
    assert_is_a_plan(m)
    assert [key for key, x in m.x.items() if x.value < 0.01] == [("Q", "B")]


def test_a_nonlinear_model_gets_an_interior_start_and_its_unchecked_rows_are_named():
    m = plain()
    m.scale, m.spare = pyo.Var(initialize=3), pyo.Var(bounds=(0, None), initialize=0)
    m.cost.expr += sum(x * pyo.log(x) for x in m.x.values()) - pyo.log(m.scale * m.spare)
    report = presolve(m)
    assert (report.verdict, report.objective, m.scale.value) == ("feasible", None, 3)
    assert np.isfinite(m.cost()) and min(map(pyo.value, sides(m))) > 1e-3
    m.circle = pyo.Constraint(expr=m.x["P", "A"] ** 2 <= 1)
    report = presolve(m)
    assert (report.verdict, report.certificate) == ("undecided", None)
    assert report.reason.endswith("It was not checked against circle.")
    m.need["A"] = 99
    with pytest.raises(mitp.InfeasibleError, match="short"):
        presolve(m)


def test_a_model_with_an_sos_keeps_its_values_unless_a_start_is_asked_for():
    m = two_stages(40)
    m.pick = pyo.SOSConstraint(var=m.inbound, sos=1)
    assert presolve(m).verdict == "undecided" and m.inbound["K1", "Y1"].value is None
    assert "not checked against pick" in presolve(m, start="good").reason


def test_the_methods_decide_what_the_theorems_cannot():
    assert presolve(two_stages(60), start="feasible").verdict == "undecided"
    before = snapshot(model := two_stages(60))
    with pytest.raises(mitp.InfeasibleError, match="20 short") as caught:
        presolve(model)
    assert mitp.verify(model, caught.value.certificate) and snapshot(model) == before
    report = presolve(two_stages(40))
    assert str(report) == (
        "feasible (by direct): The start has an objective of 160, which is optimal."
    )


def test_whole_numbers_that_no_heuristic_can_place_are_still_decided():
    m = pyo.ConcreteModel()
    m.n, m.y = pyo.Var(range(3), domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, 0.5))
    m.total = pyo.Param(initialize=23, mutable=True)
    m.coins = pyo.Constraint(expr=6 * m.n[0] + 10 * m.n[1] + 15 * m.n[2] + m.y == m.total)
    with pytest.raises(mitp.InfeasibleError, match="No plan"):
        presolve(m)
    m.total = 31
    assert presolve(m).verdict == "feasible" and [n.value for n in m.n.values()] == [1, 1, 1]


@pytest.mark.parametrize("side_variable", [False, True])
def test_a_whole_number_start_lies_under_its_bound(side_variable):
    report = presolve(model := knapsack(side_variable)[0])
    assert_is_a_plan(model)
    assert 0.95 * 9024 <= report.objective <= 9024 < report.bound


def test_an_unbounded_model_gets_a_feasible_start():
    m = plain()
    m.supply.deactivate()
    m.cost.sense = pyo.maximize
    report = presolve(m)
    assert (report.verdict, report.bound) == ("feasible", inf) and "unbounded" in report.reason
    assert_is_a_plan(m)


def test_no_bound_rests_on_the_objective():
    first, second = supply_chain(3, integer=True), supply_chain(3, integer=True)
    presolve(first), presolve(second, start="feasible")
    assert [v.bounds for v in variables(first)] == [v.bounds for v in variables(second)]


def test_variables_that_nothing_mentions_get_a_value_too_and_lose_it_again():
    m = plain()
    m.idle, m.whole = pyo.Var(bounds=(2, 9)), pyo.Var([1], domain=pyo.PositiveIntegers)
    m.kept = pyo.Var(initialize=7)
    presolve(m)
    assert (m.idle.value, m.whole[1].value, m.kept.value) == (3, 1, 7)
    presolve(m := m.clone(), reverse=True)
    assert (m.idle.value, m.whole[1].value, m.kept.value) == (None, None, 7)


def test_the_simplex_method_has_little_left_to_do():
    def iterations(model, warm):
        solver = pyo.SolverFactory("appsi_highs")
        solver.solve(model, warmstart=warm)
        return solver._solver_model.getInfo().simplex_iteration_count

    problem = yearly(np.random.default_rng(0), 5, 30, 2, 6)
    presolve(model := mitp.build_model(problem))
    assert iterations(model, True) < iterations(mitp.build_model(problem), False) / 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "best"}, "'good', 'interior', 'feasible'"),
        ({"start": ["good"]}, "'good', 'interior', 'feasible'"),
        *(({"time_limit": bad}, "positive number") for bad in (0, -1, "9", True, np.nan)),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(mitp.ProblemError, match=words):
        presolve(plain(), **options)


@pytest.mark.parametrize("start", ["good", "interior"])
def test_a_limit_that_runs_out_leaves_the_theorems_start_or_none(start):
    report = presolve(model := plain(), start=start, time_limit=1e-9)
    assert report.verdict == "feasible" and "time limit" in report.reason
    assert_is_a_plan(model)
    report = presolve(model := two_stages(40), start=start, time_limit=1e-9)
    assert report.verdict == "undecided" and "time limit" in report.reason
    assert all(v.value is None for v in variables(model))


def stopped_after(monkeypatch, steps, stop):
    move, taken = CentralPath.move, []

    def counted(self, *step):
        move(self, *step)
        taken.append(step)
        if len(taken) == steps:
            raise stop

    monkeypatch.setattr(CentralPath, "move", counted)
    monkeypatch.setattr("mitp_pyomo.solver.checking._LEAST_SECONDS", inf)


@pytest.mark.kernels
def test_when_time_runs_out_the_last_iterate_is_the_start(monkeypatch):
    problem = yearly(np.random.default_rng(0), 6, 100, 4, 8)
    optimum = mitp.solve(problem).objective
    stopped_after(monkeypatch, 14, clock.OutOfTime)
    report = presolve(model := mitp.build_model(problem))
    assert "time limit" in report.reason and optimum < report.objective < 1.05 * optimum
    assert_is_a_plan(model)


@pytest.mark.kernels
def test_ctrl_c_leaves_the_model_untouched(monkeypatch):
    before = snapshot(model := mitp.build_model(yearly(np.random.default_rng(0), 6, 100, 4, 8)))
    stopped_after(monkeypatch, 3, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        presolve(model)
    assert snapshot(model) == before and mitp.report(model) is None


def test_an_infeasible_iterate_is_mixed_with_a_plan_as_far_as_the_limits_allow():
    margins = [mitp.Margin("need", (), equals=10), mitp.Margin("room", "mill", at_most=[7, 10])]
    program, both = program_of(mitp.Problem({"mill": 2}, margins, [1, 2])), np.array([[0, 1]])
    mixed = furthest_towards(program, *(Plan(both, np.array(x)) for x in ([1.0, 9], [9.0, 1])))
    assert mixed.values == pytest.approx([7, 3], abs=1e-4) and mixed.values[0] < 7


def test_the_example_with_a_logarithm_starts_where_it_is_defined():
    model = runpy.run_path("models/entropy.py")["model"]
    presolve(model)
    assert_is_a_plan(model)
    assert np.isfinite(model.cost())


@pytest.mark.parametrize("start", ["good", "interior"])
def test_a_missing_number_is_named_and_nothing_is_written(start):
    m = plain()
    m.x["P", "A"].fix()
    before = snapshot(m)
    with pytest.raises(mitp.ProblemError, match=r"x\[P,A\]: it is fixed at None"):
        presolve(m, start=start)
    assert snapshot(m) == before


def test_an_objective_that_is_ignored_is_named():
    m = plain()
    m.other = pyo.Objective(expr=m.x["P", "A"])
    assert "It ignores other, as the model has several active objectives" in presolve(m).reason


def test_a_value_that_suits_a_nonlinear_row_is_kept_and_an_impossible_one_is_not_made_up():
    m = plain()
    m.z, m.crossed = pyo.Var(bounds=(0, 10), initialize=7), pyo.Var(bounds=(4, 3))
    m.far = pyo.Constraint(expr=m.z**2 >= 40)
    m.cost.expr += m.z
    presolve(m)
    assert (m.z.value, m.crossed.value) == (7, None)


@pytest.mark.parametrize("start", ["good", "interior"])
def test_an_unused_variable_is_brought_within_its_bounds(start):
    m = pyo.ConcreteModel()
    m.x, m.unused = pyo.Var([0, 1], bounds=(0, 9)), pyo.Var(bounds=(2, 5), initialize=9)
    m.row, m.cost = pyo.Constraint(expr=m.x[0] + m.x[1] == 4), pyo.Objective(expr=m.x[0])
    step = pyo.TransformationFactory("mitp.presolve")
    report = step.apply_to(m, start=start)
    assert 2 <= m.unused.value <= 5
    step.apply_to(m, reverse=report)
    assert m.unused.value == 9
