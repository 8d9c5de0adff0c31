"""Groups, penalties, stock, opening costs, balances and free cells, mixed at random."""

from collections import defaultdict
from copy import deepcopy
from itertools import product
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from tests.planning.cases import planning_case
from tests.plugin.styles import stock
from tests.support import seeds


def reference(model):
    """Stock HiGHS's status and optimum, with the two causes of having none told apart."""
    status, optimum = stock(model)
    if status != "optimal":
        plain = model.clone()
        plain.objective.expr = plain.zero
        status = "unbounded" if stock(plain)[0] == "optimal" else "infeasible"
    return status, optimum


@pytest.mark.parametrize("seed", seeds(150))
def test_solve_and_build_model_agree_with_a_model_written_by_hand(seed):
    case = planning_case(seed)
    problem, (status, optimum) = case.problem(), reference(case.model())
    for method in ("auto", "sifting"):
        result = mitp.solve(problem, method=method)
        assert (result.status, result.objective) == (status, optimum)
    if result.certificate is not None:
        assert mitp.verify(problem, mitp.Certificate.from_json(result.certificate.to_json()))
    searched = case.integer or any(rows.opening for rows in case.margins)
    assert searched or result.certificate.kind == status
    assert mitp.presolve(problem).verdict != (
        "feasible" if status == "infeasible" else "infeasible"
    )
    model = mitp.build_model(problem)
    model.zero = pyo.Var(bounds=(0, 0))
    model.objective.expr += model.zero
    assert reference(model) == (status, optimum)


@pytest.mark.parametrize("seed", seeds(80))
def test_the_use_of_margins_accounts_for_the_objective(seed):
    case = planning_case(seed)
    result = mitp.solve(case.problem())
    if result.status != "optimal":
        assert result.margins is None
        return
    charged = 0
    for rows in case.margins:
        use = result.margins[rows.name]
        for key in product(*case.row_labels(rows.per, rows.minus)):
            total = sum(w * result.plan[cell] for cell, w in case.terms(rows, key))
            assert use.total[key] == pytest.approx(total, abs=1e-9) and use.slack[key] >= 0
            if use.missed is not None and use.missed[key]:
                charged += rows.penalty[key] * use.missed[key]
            charged += rows.carry[1][key] * use.carried[key] if rows.carry else 0
            charged += rows.opening[key] * use.open[key] if rows.opening else 0
    total = result.cost_by()[()] + (-charged if case.maximize else charged)
    assert total == pytest.approx(result.objective, abs=1e-7)
    sums = defaultdict(float)
    for cell, value in result.plan.items():
        sums[case.label(cell, "zone"), cell[2]] += value
    by_zone = result.total_by("zone", "t")
    assert all(by_zone[key] == pytest.approx(value, abs=1e-9) for key, value in sums.items())


@pytest.mark.parametrize("seed", seeds(60))
def test_repair_is_least_and_then_cheapest(seed):
    case = planning_case(seed, integer=False, opening=False)
    rows = case.margins[0]
    for numbers in rows.limits.values():
        numbers[next(iter(numbers))] += 40 * (-1 if "at_most" in rows.limits else 1)
    model = case.model(moving=[rows.name])
    least = model.clone()
    least.objective.set_value(least.moves)
    least.objective.sense = pyo.minimize
    status, total = reference(least)
    if status == "infeasible":
        with pytest.raises(mitp.ProblemError, match="no change"):
            mitp.repair(case.problem(), [rows.name])
        return
    fixed = mitp.repair(case.problem(), [rows.name])
    model.rows.add(model.moves <= total.expected + 1e-9)
    result = mitp.solve(fixed.problem)
    assert fixed.total == total and (result.status, result.objective) == reference(model)


@pytest.mark.parametrize("seed", seeds(60))
def test_a_repair_with_opening_costs_or_whole_numbers_has_a_plan(seed):
    case = planning_case(seed)
    for numbers in case.margins[0].limits.values():
        numbers[next(iter(numbers))] += 40
    feasible = mitp.solve(case.problem()).status != "infeasible"
    fixed = mitp.repair(case.problem())
    assert feasible == (not fixed.changes) and mitp.solve(fixed.problem).status != "infeasible"


@pytest.mark.parametrize("seed", seeds(40))
def test_cell_bounds_are_the_extremes(seed):
    case = planning_case(seed)
    model, cell = case.model(), list(case.cost)[seed % len(case.cost)]
    model.objective.set_value(model.x[cell])
    if reference(model)[0] == "infeasible":
        with pytest.raises(mitp.ProblemError, match="infeasible"):
            mitp.cell_bounds(case.problem())
        return
    for sense, bounds in zip((1, -1), mitp.cell_bounds(case.problem(), [cell]), strict=True):
        model.objective.sense = sense
        status, extreme = reference(model)
        assert bounds[cell] == (extreme if status == "optimal" else -sense * inf)


def assert_linear_just_within(ends, now, optimum_at, slope):
    """The optimum follows the slope as far as each end of a range, and no further."""
    base = optimum_at(now)
    assert ends[0] - 1e-7 <= now <= ends[1] + 1e-7
    for end, way in zip(ends, (-1, 1), strict=True):
        inside = now + 50 * way if np.isinf(end) else end
        assert optimum_at(inside) == pytest.approx(base + slope * (inside - now), abs=1e-6)
        if np.isfinite(end):
            beyond = optimum_at(end + way)
            assert beyond != pytest.approx(base + slope * (end + way - now), abs=1e-7)


@pytest.mark.parametrize("seed", seeds(60))
def test_ranges_agree_with_solving_again(seed):
    case, rng = planning_case(seed, integer=False, opening=False), np.random.default_rng(seed)
    result = mitp.solve(case.problem())
    if result.status != "optimal":
        with pytest.raises(mitp.ProblemError, match=result.status):
            mitp.sensitivity(result)
        return
    ranges, changed = mitp.sensitivity(result), deepcopy(case)

    def optimum_with(numbers, key):
        def optimum_at(value):
            numbers[key], before = value, numbers[key]
            optimum, numbers[key] = stock(changed.model())[1], before
            return optimum.expected if optimum is not None else None

        return optimum_at

    cell = list(case.cost)[rng.integers(len(case.cost))]
    ends = [side[cell] for side in ranges.costs]
    assert_linear_just_within(
        ends, case.cost[cell], optimum_with(changed.cost, cell), result.plan[cell]
    )
    for rows in [rows for rows in changed.margins if len(rows.limits) == 1][:1]:
        (numbers,) = rows.limits.values()
        key = list(numbers)[rng.integers(len(numbers))]
        ends, price = (
            [side[key] for side in ranges.limits[rows.name]],
            result.margins[rows.name].price,
        )
        assert_linear_just_within(ends, numbers[key], optimum_with(numbers, key), price[key])
