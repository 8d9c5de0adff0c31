import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import mitp_pyomo as mitp
from tests.plugin.styles import assert_duals_valid, ours, plain, stock, with_suffixes
from tests.support import seeds, table_case


def by_name(suffix):
    return {component.name: value for component, value in suffix.items()}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("route", ["legacy", "later", "new", "function"])
def test_values_duals_and_reduced_costs_are_those_of_stock_highs(route, sense):
    model, reference = with_suffixes(plain()), with_suffixes(plain())
    model.cost.sense = reference.cost.sense = sense
    pyo.SolverFactory("highs").solve(reference)
    if route == "later":
        outcome = pyo.SolverFactory("mitp").solve(model, load_solutions=False)
        assert model.x["P", "A"].value is None
        model.solutions.load_from(outcome)
    else:
        {"legacy": pyo.SolverFactory("mitp"), "new": SolverFactory("mitp"), "function": mitp}[
            route
        ].solve(model)
    assert model.x.extract_values() == pytest.approx(reference.x.extract_values())
    assert by_name(model.dual) == pytest.approx(by_name(reference.dual))
    assert by_name(model.rc) == pytest.approx(by_name(reference.rc))
    assert not model.x["P", "A"].stale and mitp.report(model).objective == pytest.approx(
        reference.cost()
    )


def test_solving_again_after_each_edit_is_like_a_fresh_model():
    model, solver = with_suffixes(plain()), pyo.SolverFactory("mitp")
    for edit in (
        lambda: None,
        lambda: model.need["A"].set_value(20),
        lambda: model.x["Q", "B"].fix(11),
        lambda: model.x["Q", "B"].unfix(),
        lambda: model.add_component(
            "extra", pyo.Constraint(expr=model.x["P", "B"] + model.x["Q", "C"] <= 40)
        ),
        lambda: model.extra.deactivate(),
    ):
        edit()
        solver.solve(model, warmstart=True)
        assert ("optimal", model.cost()) == stock(model)
        assert_duals_valid(model)


@pytest.mark.parametrize("partial", [False, True])
def test_an_infeasible_model_loads_nothing_and_says_why(partial):
    model = with_suffixes(plain())
    if partial:
        model.y = pyo.Var(domain=pyo.Binary)
        model.link = pyo.Constraint(expr=model.x["P", "A"] <= 50 * model.y)
    ours(model)
    values, model.need["A"] = model.x.extract_values(), 90
    outcome = pyo.SolverFactory("mitp").solve(model)
    assert outcome.solver.termination_condition == "infeasible"
    assert (
        "demand['A']" in outcome.solver.termination_message
        and mitp.report(model).stats.columns == 0
    )
    assert model.x.extract_values() == values and not model.dual
    with pytest.raises(NoOptimalSolutionError, match=r"demand\['A'\].*52 short"):
        SolverFactory("mitp").solve(model)
    quiet = SolverFactory("mitp").solve(model, raise_exception_on_nonoptimal_result=False)
    assert quiet.termination_condition == TerminationCondition.provenInfeasible


def test_a_calls_options_do_not_outlive_it():
    solver, model = (
        pyo.SolverFactory("mitp"),
        mitp.build_model(table_case(0, (9, 9), [(0,), (1,)]).problem()),
    )
    solver.options["presolve"] = "off"
    assert solver.solve(model, timelimit=0).solver.termination_condition == "maxTimeLimit"
    stopped = solver.solve(model, options={"simplex_iteration_limit": 1})
    assert stopped.solver.termination_condition != "optimal"
    assert solver.solve(model).solver.termination_condition == "optimal"
    assert solver.options.value() == {"presolve": "off"} and solver.available() and solver.version()


def test_tee_shows_the_work_and_its_absence_shows_nothing(capfd):
    ours(plain())
    assert capfd.readouterr() == ("", "")
    ours(plain(), tee=True)
    assert "status: optimal" in capfd.readouterr().out


def unstructured(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.u = pyo.Var(
        range(5),
        bounds=(-4, 9 if seed % 3 else None),
        domain=pyo.Integers if seed % 2 else pyo.Reals,
    )
    m.v, m.w = pyo.Var(bounds=(0, 3)), pyo.Var()
    x = [*m.u.values(), m.v, m.w]
    m.rows = pyo.ConstraintList()
    for _ in range(rng.integers(2, 12)):
        m.rows.add(
            sum(int(a) * v for a, v in zip(rng.integers(-3, 4, 7), x, strict=True))
            <= int(rng.integers(-20, 9))
        )
    m.cost = pyo.Objective(
        expr=rng.normal(size=7) @ x + 2, sense=pyo.maximize if seed % 5 else pyo.minimize
    )
    return m


@pytest.mark.parametrize("seed", sorted({*seeds(40), 136}))
def test_any_other_linear_model_goes_whole_to_highs(seed):
    model = with_suffixes(unstructured(seed))
    (status, optimum), found = stock(model), ours(model, options={"mip_rel_gap": 0})
    if status == "unknown":  # stock HiGHS gave up, but it can still tell if there is a plan
        model.cost.set_value(0 * model.w)
        status = {"optimal": "unbounded", "infeasible": "infeasible"}[stock(model)[0]]
    assert found[0] in status.lower() and found[1] == optimum
    if status == "optimal" and not seed % 2:
        assert_duals_valid(model)


def test_a_warm_start_reaches_highs_on_the_whole_model():
    model = unstructured(2)
    cold = mitp.solve(model)
    ours(model, warmstart=True)
    assert mitp.report(model).stats.iterations == 0 < cold.stats.iterations


def test_a_model_without_variables_is_solved():
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=3)
    assert ours(model) == ("optimal", 3)
