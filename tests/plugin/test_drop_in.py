"""What a script written for stock HiGHS relies on. All data are made up."""

import io
import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

import mitp_pyomo as mitp
from tests.plugin.general import AMOUNT, knapsack, supply_chain, two_stages
from tests.plugin.styles import assert_satisfied, snapshot, stock, with_suffixes
from tests.support import table_case

each_interface = pytest.mark.parametrize(
    "factory", [pyo.SolverFactory, SolverFactory], ids=["legacy", "new"]
)


def mills():
    """M1 sends all its 30 to Ash, and M2 the rest, for 240. One more from M1 would save 4."""
    m = pyo.ConcreteModel()
    capacity, towns = {"M1": 30, "M2": 90}, ["Ash", "Elm"]
    m.send = pyo.Var(list(capacity), towns, domain=AMOUNT)
    m.grind = pyo.Constraint(list(capacity), rule=lambda m, a: sum(m.send[a, :]) <= capacity[a])
    m.order = pyo.Constraint(towns, rule=lambda m, b: sum(m.send[:, b]) == 40)
    m.cost = pyo.Objective(
        expr=pyo.sum_product(dict(zip(m.send, [2, 7, 6, 3], strict=True)), m.send)
    )
    return m


def test_values_are_stale_unless_the_last_solve_loaded_them(caplog):
    m = mills()
    m.unused = pyo.Var(initialize=1)
    pyo.SolverFactory("mitp").solve(m)
    assert m.unused.stale and not any(cell.stale for cell in m.send.values())
    m.impossible = pyo.Constraint(expr=m.send["M1", "Ash"] >= 100)
    pyo.SolverFactory("mitp").solve(m)
    assert all(cell.stale for cell in m.send.values()) and m.send["M1", "Ash"].value == 30
    assert "No values were loaded" in caplog.text and "impossible" in caplog.text


def test_a_fixed_variable_is_in_the_solution_and_the_objective():
    m = mills()
    cell = m.send["M1", "Ash"]
    cell.fix(1)
    results = SolverFactory("mitp").solve(m)
    assert results.solution_loader.get_vars([cell])[cell] == 1 and cell.fixed and not cell.stale
    assert results.incumbent_objective == pytest.approx(2 * 1 + 6 * 39 + 3 * 40)


def test_an_infinite_cost_holds_its_variable_at_zero():
    m = mills()
    m.cost.expr += np.inf * m.send["M1", "Ash"]
    assert mitp.solve(m).objective == pytest.approx(6 * 40 + 3 * 40)
    assert m.send["M1", "Ash"].value == 0


@pytest.mark.parametrize("side_variable", [False, True])
def test_a_node_limit_is_an_iteration_limit_and_its_plan_is_loaded(side_variable):
    m, options = knapsack(side_variable)[0], {"mip_max_nodes": 1}
    results = SolverFactory("mitp").solve(
        m, solver_options=options, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition == TerminationCondition.iterationLimit
    assert results.solution_status == SolutionStatus.feasible
    assert m.worth() == results.incumbent_objective <= 9024 <= results.objective_bound
    assert_satisfied(m)


def array_lp():
    return mitp.build_model(table_case(0, (20, 20), [(0,), (1,)]).problem())


def general_lp():
    return supply_chain(2, size=5)


@pytest.mark.parametrize("build", [array_lp, general_lp])
def test_an_iteration_limit_ends_as_it_does_in_stock_highs(build):
    options = {"simplex_iteration_limit": 1, "presolve": "off"}
    for name in ("highs", "mitp"):
        outcome = pyo.SolverFactory(name).solve(build(), options=options, load_solutions=False)
        assert outcome.solver.termination_condition == "maxIterations"


@pytest.mark.parametrize("build", [mills, lambda: two_stages(40)], ids=["array", "general"])
def test_without_an_objective_a_plan_is_loaded_and_no_value_is_reported(build):
    m = build()
    m.cost.deactivate()
    outcome = pyo.SolverFactory("mitp").solve(m, load_solutions=False)
    m.solutions.load_from(outcome)
    assert pyo.check_optimal_termination(outcome)
    assert_satisfied(m)
    results = SolverFactory("mitp").solve(m)
    assert (results.incumbent_objective, results.objective_bound) == (None, None)


@each_interface
def test_a_convex_quadratic_objective_is_solved_without_a_certificate(factory):
    """Each town's 40 would be split evenly, but M1 has only 15 for each."""
    m = with_suffixes(mills())
    m.cost.set_value(sum(cell**2 for cell in m.send.values()))
    factory("mitp").solve(m)
    assert [cell.value for cell in m.send.values()] == pytest.approx([15, 15, 25, 25], rel=1e-5)
    assert m.dual[m.grind["M1"]] == pytest.approx(2 * 15 - 2 * 25, rel=1e-5)
    assert mitp.report(m).certificate is None and "quadratic" in mitp.report(m).reason


def test_tee_shows_the_log_of_a_search(capfd):
    m, log = two_stages(40), io.StringIO()
    m.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.payload = pyo.Constraint(expr=sum(m.inbound.values()) <= 7 * m.trucks)
    m.cost.expr += m.trucks
    results = SolverFactory("mitp").solve(m, tee=log)
    assert "Solving report" in log.getvalue() and results.solver_log == log.getvalue()
    assert m.cost() == pytest.approx(160 + 12) and capfd.readouterr() == ("", "")


@each_interface
@pytest.mark.parametrize("build", [array_lp, general_lp])
def test_a_warm_start_from_the_optimum_needs_next_to_no_pivots(build, factory):
    m = build()
    factory("mitp").solve(m)
    cold = mitp.report(m)
    factory("mitp").solve(m, warmstart=True)
    assert mitp.report(m).stats.iterations <= 2 < cold.stats.iterations
    assert ("optimal", mitp.report(m).objective) == stock(m)


def test_keep_duals_writes_no_bound_and_leaves_prices_with_the_constraints():
    m = with_suffixes(mills())
    with warnings.catch_warnings(action="error", category=UserWarning):
        pyo.TransformationFactory("mitp.presolve").apply_to(m, keep_duals=True)
    assert {cell.bounds for cell in m.send.values()} == {(0, None)}
    pyo.SolverFactory("highs").solve(m)
    assert m.dual[m.grind["M1"]] == pytest.approx(-4)


def test_tightening_bounds_warns_only_an_lp_that_imports_duals():
    presolve, m, whole = pyo.TransformationFactory("mitp.presolve"), mills(), mills()
    with pytest.warns(UserWarning, match="keep_duals=True"):
        presolve.apply_to(with_suffixes(m))
    pyo.SolverFactory("mitp").solve(m)
    assert m.send["M1", "Ash"].ub == 30 and m.dual[m.grind["M1"]] == pytest.approx(-4)
    whole.send.domain = pyo.NonNegativeIntegers
    with warnings.catch_warnings(action="error", category=UserWarning):
        presolve.apply_to(mills())
        presolve.apply_to(with_suffixes(whole))


def test_the_pyomo_command_knows_the_solver_without_an_import(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var(bounds=(1.5, 2))\n"
        "model.cost = pyo.Objective(expr=3 * model.x)\n"
    )
    command = [Path(sys.executable).with_name("pyomo"), "solve", "--solver=mitp", "model.py"]
    command += ["--results-format=json", "--save-results=saved.json"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    saved = json.loads((tmp_path / "saved.json").read_text())
    assert (saved["Solver"][0]["Name"], saved["Problem"][0]["Upper bound"]) == ("mitp", 4.5)


@pytest.mark.parametrize("place", ["grind", "cost"])
def test_a_nan_coefficient_is_located(place):
    m = mills()
    body = m.send["M1", "Ash"] + np.nan * m.send["M2", "Elm"]
    part = m.cost if place == "cost" else m.grind["M1"]
    part.set_value(body if place == "cost" else body <= 9)
    before = snapshot(m)
    with pytest.raises(mitp.ProblemError, match=rf"{place}.*of send\['M2', 'Elm'\] is nan"):
        pyo.SolverFactory("mitp").solve(m)
    assert snapshot(m) == before


def test_an_unexpanded_connector_is_named_with_the_step_that_expands_it():
    m = mills()
    m.left, m.right = pyo.Connector(), pyo.Connector()
    m.left.add(m.send["M1", "Ash"], "flow")
    m.right.add(m.send["M2", "Ash"], "flow")
    m.joined = pyo.Constraint(expr=m.left == m.right)
    with pytest.raises(mitp.ProblemError, match=r"joined.*Connector.*core\.expand_connectors"):
        mitp.solve(m)
    pyo.TransformationFactory("core.expand_connectors").apply_to(m)
    assert mitp.solve(m).objective == pytest.approx(2 * 20 + 6 * 20 + 3 * 40)
