"""Opening and safety stock, lead times, and margins that sum other margins."""

from copy import deepcopy
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Carry, Delay, Group, Margin, Problem, Table
from mitp_pyomo.statement import margin_rows
from tests.planning.cases import yearly_case
from tests.planning.test_features import assert_figures_add_up, assert_linear_just_within, reference
from tests.plugin.styles import stock
from tests.support import seeds


@pytest.mark.parametrize("seed", seeds(40))
def test_solve_and_build_model_agree_with_a_model_written_by_hand(seed):
    case = yearly_case(seed)
    problem, (status, optimum) = case.problem(), reference(case.model())
    result = mitp.solve(problem, method=("auto", "sifting", "direct")[seed % 3])
    assert (result.status, result.objective) == (status, optimum)
    if result.certificate is not None:
        assert mitp.verify(problem, mitp.Certificate.from_json(result.certificate.to_json()))
    wrong_verdict = "feasible" if status == "infeasible" else "infeasible"
    assert mitp.presolve(problem).verdict != wrong_verdict
    model = mitp.build_model(problem)
    model.zero = pyo.Var(bounds=(0, 0))
    model.objective.expr += model.zero
    assert reference(model) == (status, optimum)
    if status == "optimal":
        assert_figures_add_up(case, result)


@pytest.mark.parametrize("seed", seeds(25))
def test_a_repair_is_least(seed):
    case = yearly_case(seed, integer=False, opening=False)
    names = [rows.name for rows in case.margins[:2]]
    for kind, numbers in case.margins[0].limits.items():
        numbers[next(iter(numbers))] += -40 if "at_most" in (kind, *case.margins[0].limits) else 40
    least = case.model(moving=names)
    least.objective.set_value(least.moves)
    least.objective.sense = pyo.minimize
    status, total = reference(least)
    if status == "infeasible":
        with pytest.raises(mitp.ProblemError, match="no change"):
            mitp.repair(case.problem(), names)
    else:
        fixed = mitp.repair(case.problem(), names)
        assert fixed.total == total and mitp.solve(fixed.problem).status != "infeasible"


@pytest.mark.parametrize("seed", seeds(25))
def test_ranges_agree_with_solving_again(seed):
    case = yearly_case(seed, integer=False, opening=False)
    result, changed = mitp.solve(case.problem()), deepcopy(case)
    if result.status != "optimal":
        return
    ranges = mitp.sensitivity(result)
    for rows in [rows for rows in changed.margins if len(rows.limits) == 1][:2]:
        (numbers,) = rows.limits.values()
        key = next(iter(numbers))

        def optimum_at(value, numbers=numbers, key=key):
            numbers[key], before = value, numbers[key]
            optimum, numbers[key] = stock(changed.model())[1], before
            return None if optimum is None else optimum.expected

        ends, use = [side[key] for side in ranges.limits[rows.name]], result.margins[rows.name]
        assert_linear_just_within(ends, numbers[key], optimum_at, use.price[key])


def sites(*more):
    site = Margin("site", "mill", at_most=12, opening_cost=[5, 6, 0])
    axes = {"mill": ["Ash", "Elm", "Oak"], "shop": ["A", "B"]}
    margins = [site, Margin("demand", "shop", equals=10), *more]
    groups = [Group("coast", "mill", ["east", "east", "west"])]
    return Problem(axes, margins, [[1, 9], [9, 1], [20, 20]], groups=groups)


def test_too_few_sites_are_proved_so_and_repaired():
    problem = sites(Margin("few", (), of="site.open", at_most=1))
    result = mitp.solve(problem)
    assert result.status == "infeasible" and "few" in result.reason
    assert mitp.verify(problem, result.certificate)
    assert mitp.repair(problem, "few").changes == (("few", (), "at_most", 1, 2),)


def test_a_reserve_that_overfills_the_store_is_infeasible_beside_an_opening_cost():
    made = Margin("made", ["beer", "t"], at_most=50, carry=Carry("t", at_least=35))
    margins = [made, Margin("store", "t", of="made.carried", at_most=60)]
    problem = Problem({"beer": 2, "t": 3}, [*margins, Margin("bay", (), opening_cost=1)])
    result = mitp.solve(problem)
    assert (
        result.status == "infeasible"
        and "with the safety stock of made, that is 10 short" in result.reason
    )


def test_a_free_site_that_is_counted_shows_as_open_and_holds_its_place():
    result = mitp.solve(sites(Margin("near", "coast", of="site.open", at_least=1)))
    assert result.margins["site"].open["Oak"] == result.margins["near"].total["west"] == 1
    assert [side["east"] for side in mitp.sensitivity(result).limits["near"]] == [-inf, 2]


def test_an_empty_row_of_a_large_grid_can_be_opened_to_be_counted(monkeypatch):
    lanes = Margin("lane", ["i", "j"], at_most=9, opening_cost=1)
    margins = [lanes, Margin("need", (), equals=5), Margin("two", (), of="lane.open", equals=2)]
    monkeypatch.setattr(margin_rows, "_FEW_ROWS", 0)
    assert mitp.solve(Problem({"i": 3, "j": 3}, margins, 1, allowed=[(0, 0)])).objective == 7
    capped = [*margins[:2], Margin("two", (), of="lane.open", at_most=2)]
    vast = Problem({"i": 10**5, "j": 10**5}, capped, 1, allowed=[(0, 0)])
    assert mitp.solve(vast).objective == 6


def test_a_lead_time_expands_no_grid_and_follows_the_order_of_a_group():
    wanted, steps = Table(["j", "t"], {(7, 9): 4}, default=0), Table("i", {3: 9}, default=0)
    late = Margin("need", ["j", "t"], equals=wanted, delay=Delay("t", steps))
    axes, cells = dict.fromkeys("ijt", 10**5), [(3, 7, 0), (4, 7, 9), (3, 7, 10**5 - 1)]
    plan = mitp.solve(Problem(axes, [late], Table("i", {3: 1}, default=2), allowed=cells)).plan
    assert list(plan.items()) == [((3, 7, 0), 4)]
    week = Group("week", "order", ["W10", "W9", "W11", "W9"])
    need = Margin("need", "week", equals={"W9": 0, "W10": 5, "W11": 2}, delay=Delay("week", 1))
    plan = mitp.solve(Problem({"order": 4}, [need], [1, 1, 1, 2], groups=[week])).plan
    assert plan.to_numpy().tolist() == [2, 5, 0, 0]


def test_the_stock_params_of_a_built_model_take_effect():
    carry = Carry("month", cost=1, initial=[6, 0], at_least=2)
    margins = [Margin("made", ["beer", "month"], at_most=10, carry=carry)]
    margins.append(Margin("sold", ["beer", "month"], equals=[[9, 15], [1, 1]]))
    model = mitp.build_model(Problem({"beer": 2, "month": 2}, margins))
    assert stock(model) == ("optimal", 7 + 2 + 2 + 2)
    model.made_carry_at_least[1, 1] = 5
    assert stock(model) == ("optimal", 7 + 2 + 2 + 5)
    model.made_carry_initial[0] = 5
    assert stock(model)[0] == "infeasible"


def stocked(**options):
    carry = Carry("month", **options)
    return Problem(
        {"beer": 2, "month": 3}, [Margin("made", ["beer", "month"], at_most=9, carry=carry)]
    )


def delayed(steps, along="month"):
    late = Margin("made", "month", at_most=9, delay=Delay(along, steps))
    return Problem({"beer": 2, "month": 3}, [late])


def sums(*names):
    return [Margin(name, (), of=f"{other}.missed", at_most=1, penalty=1) for name, other in names]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sites(Margin("few", (), of="sight.open", at_most=1)), "'few', of: .*mean 'site'"),
        (lambda: sites(Margin("few", (), of="site", at_most=1)), "'few': of must be .*'site.open'"),
        (lambda: sites(Margin("few", (), of="site.carried", at_most=1)), "'site' has no carry"),
        (lambda: sites(Margin("few", (), of="demand.missed", at_most=1)), "has no penalty"),
        (lambda: sites(Margin("few", "shop", of="site.open", at_most=1)), "'few': axis 'shop'"),
        (lambda: sites(*sums("aa")), "'a', of: it sums itself"),
        (lambda: sites(*sums("ab", "bc", "cb")), r"by way of \['b', 'c', 'b'\]; let one"),
        (lambda: Margin("few", (), of="site.open", opening_cost=1), "but no opening_cost"),
        (
            lambda: delayed(Table("beer", [1, 0.5])),
            "delay, steps: it is a fraction for beer 1; round",
        ),
        (lambda: delayed(-1), "'made', delay, steps: it is negative; give"),
        (lambda: delayed(inf), "not finite; forbid"),
        (lambda: delayed(1, "beer"), "cannot delay along 'beer'; add it to per"),
        (lambda: Margin("m", "t", at_most=1, delay=2), "delay must be a Delay"),
        (
            lambda: stocked(at_least=3, at_most=Table("beer", [5, 2])),
            "above at_most for beer 1.*lower",
        ),
        (lambda: stocked(at_least=3, cost=inf), "forbids the safety stock"),
        (lambda: stocked(at_least=-1), "carry, at_least: it is negative"),
        (lambda: stocked(initial=np.inf), "carry, initial: it is not finite"),
        (lambda: stocked(initial=[1, 2, 3]), r"initial: shape \(3,\), but \['beer'\]"),
        (lambda: stocked(initial=Table("month", [1, 2, 0])), "month 1; only the first month"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_remedy(make, words):
    with pytest.raises(mitp.ProblemError, match=words):
        make()
