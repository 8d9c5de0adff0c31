"""HiGHS's options are in the user's units and sense, and count the objective's constant."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

import mitp_pyomo as mitp
from tests.plugin.general import knapsack, two_stages
from tests.support import transport

ITEMS, BEST = 13, 4433  # the next best plan is worth 4,419
array_or_not = pytest.mark.parametrize("side_variable", [False, True])
in_any_units = pytest.mark.parametrize(
    ("side_variable", "scale", "constant"),
    [(False, -1e4, 0), (False, 1e-3, 500), (True, 1e4, 0), (True, -1, -1e6)],
)


def run(model, **options):
    return SolverFactory("mitp").solve(
        model, raise_exception_on_nonoptimal_result=False, load_solutions=False, **options
    )


def restated(side_variable, scale, constant):
    """The knapsack's worth in other units. With a negative scale it is minimised."""
    model = knapsack(side_variable, ITEMS)[0]
    model.worth.set_value(scale * model.worth.expr + constant)
    model.worth.sense = pyo.maximize if scale > 0 else pyo.minimize
    return model


def test_the_knapsacks_optimum_is_that_of_brute_force():
    _, size, worth = knapsack(side_variable=False, items=ITEMS)
    plans = np.indices([2] * ITEMS).reshape(ITEMS, -1).T
    assert (plans @ worth)[(plans @ size.T <= size.sum(axis=1) // 2).all(axis=1)].max() == BEST


@in_any_units
@pytest.mark.parametrize("gap", [0.5, 300])
def test_an_absolute_gap_is_in_the_users_units(gap, scale, constant, side_variable):
    found = run(restated(side_variable, scale, constant), rel_gap=0, abs_gap=gap * abs(scale))
    worth, bound = (
        (value - constant) / scale for value in (found.incumbent_objective, found.objective_bound)
    )
    assert worth - 1e-6 <= BEST <= bound + 1e-6 and bound - worth <= gap + 1e-6


@pytest.mark.parametrize(("side_variable", "scale"), [(False, -1e4), (True, 1)])
def test_a_relative_gap_counts_the_constant(scale, side_variable):
    """The constant leaves an optimum of 4, so a gap of 10% admits no other plan."""
    found = run(restated(side_variable, scale, scale * (4 - BEST)), rel_gap=0.1)
    assert found.incumbent_objective == pytest.approx(4 * scale)


def test_the_default_gap_is_on_the_objective_that_a_penalty_leaves():
    model = knapsack(side_variable=True, items=ITEMS)[0]
    model.served = pyo.Var(bounds=(0, 1))
    model.worth.expr -= 1e7 * (1 - model.served)
    assert run(model).incumbent_objective == pytest.approx(BEST, rel=1e-4)


@in_any_units
def test_a_cutoff_removes_only_the_plans_that_do_not_beat_it(scale, constant, side_variable):
    model = restated(side_variable, scale, constant)
    beaten, unbeaten = (
        run(model, rel_gap=0, solver_options={"objective_bound": scale * worth + constant})
        for worth in (BEST - 20, BEST + 20)
    )
    assert (beaten.incumbent_objective - constant) / scale == pytest.approx(BEST)
    assert unbeaten.termination_condition == TerminationCondition.objectiveLimit


@in_any_units
def test_a_target_stops_the_search_only_once_it_is_reached(scale, constant, side_variable):
    model = restated(side_variable, scale, constant)
    reached, beyond = (
        run(model, rel_gap=0, solver_options={"objective_target": scale * worth + constant})
        for worth in (4000, BEST + 20)
    )
    assert reached.termination_condition == TerminationCondition.objectiveLimit
    assert 4000 <= (reached.incumbent_objective - constant) / scale <= BEST + 1e-6
    assert beyond.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert (beyond.incumbent_objective - constant) / scale == pytest.approx(BEST)


@pytest.mark.parametrize(
    "options",
    [{"objective_bound": 100}, {"objective_target": 1000}, {"dual_feasibility_tolerance": 10.0}],
)
def test_an_lp_is_always_solved_to_its_optimum(options):
    result = mitp.solve(two_stages(40), highs_options=options)
    assert (result.status, result.objective) == ("optimal", 160)


@pytest.mark.parametrize("size", [0.5, 500.5])
@pytest.mark.parametrize(("short", "status"), [(0.005, "optimal"), (0.1, "infeasible")])
def test_a_feasibility_tolerance_is_an_amount_whatever_the_size_of_the_rows(short, status, size):
    problem = transport([size], [size + short], 1)
    loose = mitp.solve(problem, highs_options={"primal_feasibility_tolerance": 0.01})
    assert (mitp.solve(problem).status, loose.status) == ("infeasible", status)


def test_a_loose_tolerance_is_not_used_where_there_is_a_plan():
    result = mitp.solve(two_stages(40.5), highs_options={"primal_feasibility_tolerance": 0.1})
    assert result.objective == pytest.approx(162, rel=1e-9)


@array_or_not
def test_a_partial_start_gives_only_valid_bounds(side_variable):
    """The start leaves out the best items, so a bound on its completions is no bound at all."""
    model, _, worth = knapsack(side_variable, ITEMS)
    for item in np.argsort(worth)[-6:].tolist():
        model.take[item].value = 0
    found = run(model, warmstart=True, solver_options={"mip_max_nodes": 1})
    assert found.incumbent_objective <= BEST <= found.objective_bound


def test_a_time_limit_during_a_partial_start_gives_a_valid_bound():
    model, size, worth = knapsack(side_variable=True, items=1000, rows=60)
    order = np.argsort(worth)[::-1].tolist()
    for item in order[:475]:
        model.take[item].value = 0
    room, greedy = size.sum(axis=1) // 2, 0
    for item in order:
        if (size[:, item] <= room).all():
            room, greedy = room - size[:, item], greedy + worth[item]
    bound = run(model, warmstart=True, time_limit=1.5).objective_bound
    assert bound is None or bound >= greedy


@array_or_not
@pytest.mark.parametrize("written_as", ["bound", "limit"])
@pytest.mark.parametrize(("huge", "optimum"), [(1e19, 4e19), (1e20, None), (1e30, None)])
def test_1e20_and_beyond_is_no_bound_in_a_model(huge, optimum, written_as, side_variable):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], [1, 2, 3, 4], bounds=(0, huge if written_as == "bound" else None))
    m.need = pyo.Constraint([1, 2, 3, 4], rule=lambda m, j: sum(m.x[:, j]) >= 4)
    m.gain = pyo.Objective(expr=sum(m.x[1, :]), sense=pyo.maximize)
    if written_as == "limit":
        m.room = pyo.Constraint([1, 2, 3, 4], rule=lambda m, j: sum(m.x[:, j]) <= huge)
    if side_variable:
        m.side = pyo.Var(bounds=(-huge, 0))
        m.link = pyo.Constraint(expr=m.side <= m.x[1, 1])
    result = mitp.solve(m)
    assert result.status == ("optimal" if optimum else "unbounded")
    assert result.objective == pytest.approx(optimum)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_start_may_be_a_sparse_array_of_any_format(form):
    margins = [mitp.Margin(axis, axis, equals=1) for axis in "ab"]
    problem = mitp.Problem({"a": 2, "b": 2}, margins, [[1, 3], [4, 1]])
    start = mitp.solve(problem).plan.to_sparse().asformat(form)
    assert mitp.solve(problem, start=start).objective == 2
