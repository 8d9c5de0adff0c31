"""Groups, penalties, stock, opening costs, balances and free cells, mixed at random."""

from collections import defaultdict
from copy import deepcopy
from itertools import product
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from tests.planning.cases import planning_case, small_case
from tests.planning.enumeration import UNLIMITED, HeldLP, best_repair
from tests.plugin.figures import assert_figures_hold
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


@pytest.mark.parametrize("seed", seeds(45))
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


def assert_figures_add_up(case, result):
    charged = 0
    for rows in case.margins:
        use = result.margins[rows.name]
        for key in product(*case.row_labels(rows.per, rows.minus)):
            total = sum(w * result.plan[cell] for cell, w in case.terms(rows, key))
            if rows.of and (rows.of[1] != "missed" or min(rows.of[0].penalty.values()) > 0):
                figures = getattr(result.margins[rows.of[0].name], rows.of[1])
                total = sum(rows.weight[other] * figures[other] for other in case.summed(rows, key))
                assert use.total[key] == pytest.approx(total, abs=1e-9)
            assert rows.of or use.total[key] == pytest.approx(total, abs=1e-9)
            assert use.slack[key] >= 0
            if use.missed is not None and use.missed[key]:
                charged += rows.penalty[key] * use.missed[key]
            charged += rows.carry[1][key] * use.carried[key] if rows.carry else 0
            charged += rows.opening[key] * use.open[key] if rows.opening else 0
    total = result.cost_by()[()] + (-charged if case.maximize else charged)
    assert total == pytest.approx(result.objective, abs=1e-7)


@pytest.mark.parametrize("seed", seeds(50))
def test_the_use_of_margins_accounts_for_the_objective(seed):
    case = planning_case(seed)
    result = mitp.solve(case.problem())
    if result.status != "optimal":
        assert result.margins is None
        return
    assert_figures_add_up(case, result)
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


@pytest.mark.parametrize("seed", seeds(40))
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
        endless = abs(end) > UNLIMITED
        inside = now + 50 * way if endless else end
        assert optimum_at(inside) == pytest.approx(base + slope * (inside - now), abs=1e-6)
        if not endless:
            beyond = optimum_at(end + way)
            assert beyond != pytest.approx(base + slope * (end + way - now), abs=1e-7)


@pytest.mark.parametrize("seed", seeds(25))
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


@pytest.mark.parametrize("seed", seeds(40))
def test_a_repair_is_the_best_over_all_choices_of_open_rows(seed):
    case, rng = small_case(seed, broken=True), np.random.default_rng(seed)
    prices = {
        rows.name: {
            key: rng.choice([1, 1, 1, 2, 3.5, inf])
            for key in product(*case.row_labels(rows.per, rows.minus))
        }
        for rows in case.margins
    }
    least, optimum = best_repair(case, prices)
    stated = {name: by_row.get((), by_row) for name, by_row in prices.items()}
    if least == inf:
        with pytest.raises(mitp.ProblemError, match="no change"):
            mitp.repair(case.problem(), stated)
        return
    fixed = mitp.repair(case.problem(), stated)
    assert fixed.total == pytest.approx(least, abs=1e-5)
    result = mitp.solve(fixed.problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-3))
    for change in fixed.changes:
        is_open = result.margins[change.margin].open
        assert is_open is None or is_open[change.labels] or change.new == 0


def closed_rows(result):
    uses = ((name, use.open) for name, use in result.margins.items() if use.open is not None)
    return {(name, key) for name, is_open in uses for key, value in is_open.items() if not value}


def counted_total(rows, use, key):
    """A row's total with its stock."""
    if not rows.carry:
        return use.total[key]
    at = rows.per.index("t")
    arriving = use.carried[(*key[:at], key[at] - 1, *key[at + 1 :])] if key[at] > 1 else 0
    return use.total[key] + (use.carried[key] - arriving) * (-1 if "at_least" in rows.limits else 1)


@pytest.mark.parametrize("seed", seeds(25))
def test_slacks_prices_and_ranges_hold_with_each_row_open_or_closed_as_it_is(seed):
    case = small_case(seed, integer=False)
    result = mitp.solve(case.problem())
    if result.status != "optimal":
        return
    closed, ranges = closed_rows(result), mitp.sensitivity(result)
    assert HeldLP(case, closed).optimum() == pytest.approx(result.objective, abs=1e-6)

    def optimum_with(numbers, key):
        def optimum_at(value):
            numbers[key], before = value, numbers[key]
            optimum, numbers[key] = HeldLP(case, closed).optimum(), before
            return optimum

        return optimum_at

    for rows in case.margins:
        use = result.margins[rows.name]
        for key, price in use.price.items():
            ends = [side[key] for side in ranges.limits[rows.name]]
            assert result.duals is None or result.duals[rows.name][key] == price
            if (rows.name, key) in closed:
                assert (price, use.slack[key], ends) == (0, 0, [-inf, inf])
                continue
            total = counted_total(rows, use, key)
            room = {
                kind: (numbers[key] - total) * {"at_most": 1, "at_least": -1, "equals": 0}[kind]
                for kind, numbers in rows.limits.items()
            }
            assert use.slack[key] == pytest.approx(max(min(room.values()), 0), abs=1e-7)
            if len(room) == 2 and (rows.penalty or np.isclose(*room.values())):
                continue  # either limit could be the one that the range is for
            numbers = rows.limits[min(room, key=room.get)]
            if numbers[key] > UNLIMITED:
                assert (price, ends[1]) == (0, inf) and ends[0] <= total + 1e-7
            else:
                assert_linear_just_within(ends, numbers[key], optimum_with(numbers, key), price)
    if max(case.upper.values()) < UNLIMITED:
        cell = list(case.cost)[seed % len(case.cost)]
        ends, optimum_at = [side[cell] for side in ranges.costs], optimum_with(case.cost, cell)
        assert_linear_just_within(ends, case.cost[cell], optimum_at, result.plan[cell])


@pytest.mark.parametrize("seed", seeds(40))
def test_prices_of_whole_numbers_are_slopes_of_the_held_relaxation(seed):
    case = small_case(seed, integer=True)
    result = mitp.solve(case.problem())
    if result.duals is None:
        return
    closed, sign, case.integer = closed_rows(result), -1 if case.maximize else 1, False
    for rows in case.margins:
        for key, price in result.duals[rows.name].items():
            assert price == result.margins[rows.name].price[key]
            assert price == 0 or (rows.name, key) not in closed
            for step in (-0.5, 0.5):
                moved = deepcopy(case)
                for numbers in moved.margins[case.margins.index(rows)].limits.values():
                    numbers[key] += step
                gain = HeldLP(moved, closed).optimum() - result.objective
                assert sign * (gain - price * step) >= -1e-6


@pytest.mark.parametrize("seed", seeds(25))
def test_a_built_model_has_figures_that_hold_for_its_constraints(seed):
    case = small_case(seed, integer=False, broken=seed % 4 == 0)
    problem = case.problem()
    model, expected = mitp.build_model(problem), mitp.solve(problem)
    result = mitp.solve(model, highs_options={"mip_rel_gap": 0})
    assert result.status == expected.status
    if result.status == "optimal":
        assert result.objective == pytest.approx(expected.objective, abs=1e-6)
        assert_figures_hold(model, result)
    elif not any(rows.opening for rows in case.margins):
        by_model, by_problem = mitp.repair(model), mitp.repair(problem)
        assert by_model.total == pytest.approx(by_problem.total)
        optima = [mitp.solve(fixed.problem).objective for fixed in (by_model, by_problem)]
        assert optima[0] == pytest.approx(optima[1], abs=1e-6)


@pytest.mark.parametrize("integer", [False, True])
def test_the_limit_of_a_closed_site_has_no_price(integer):
    site = mitp.Margin("site", "site", at_most=10, opening_cost=[5, 100])
    margins = [mitp.Margin("demand", (), equals=10), site]
    result = mitp.solve(mitp.Problem({"site": 2}, margins, [3, 1], integer=integer))
    assert result.objective == 35 and result.margins["site"].price[1] == 0
    assert result.duals is None or result.duals["site"][1] == 0
