import pickle

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import InfeasibleConstraintException

import mitp_pyomo as mitp
from mitp_pyomo.plugin.transformations.changes import Changes
from tests.plugin.styles import (
    assert_satisfied,
    ours,
    plain,
    snapshot,
    stock,
    with_suffixes,
    written,
)
from tests.support import random_case, seeds, table_case

NAMES = ["presolve", "cut", "convex_combination", "glue", "balance_bounds"]


def apply(name, model, **options):
    return pyo.TransformationFactory(f"mitp.{name}").apply_to(model, **options)


def suited_to_all():
    margins = [
        mitp.Margin("a", "a", equals=[3, 5]),
        mitp.Margin("b", "b", equals=[2, 6]),
        mitp.Margin("c", "c", at_most=8),
    ]
    problem = mitp.Problem(dict.fromkeys("abc", 2), margins, table_case(0, (2, 2, 2), []).cost)
    return mitp.build_model(problem)


@pytest.mark.parametrize("name", NAMES)
def test_each_transformation_acts_keeps_the_optimum_and_reverses_exactly(name):
    model = suited_to_all()
    model.x[0, 0, 0].value = 9
    model.x[1, 1, 1].setub(None if name == "glue" else 50)
    before, optimum = snapshot(model), stock(model)
    clone = pyo.TransformationFactory(f"mitp.{name}").create_using(model)
    assert snapshot(model) == before != snapshot(clone)
    report = apply(name, model)
    assert report is mitp.report(model) and report.verdict == mitp.report(clone).verdict
    assert stock(model) == optimum
    if name != "balance_bounds":
        assert_satisfied(model)
    for changed in (model, clone, pickle.loads(pickle.dumps(clone))):
        apply(name, changed, reverse=mitp.report(changed))
        assert snapshot(changed) == before and mitp.report(changed) is None


@pytest.mark.parametrize("seed", seeds(60))
def test_transformations_keep_the_optimum_of_random_models(seed):
    case = random_case(seed + 400_000)
    model, constant = written(case, seed)
    before, (status, optimum) = snapshot(model), case.reference()
    reports = [apply(name, model, raise_on_infeasible=False) for name in NAMES[seed % 5 :: 2]]
    assert all(
        r.verdict == "undecided" or (r.verdict == "infeasible") == (status == "infeasible")
        for r in reports
    )
    if status == "optimal" and (after := stock(model))[0] != "unknown":
        assert after == ("optimal", optimum + constant)
    for report in reversed(reports):
        apply("presolve", model, reverse=report)
    assert snapshot(model) == before


def test_options_reach_the_theorem():
    model = suited_to_all()
    assert apply("cut", model, axes="c", at=1).details["at"] == (1,)
    assert apply("convex_combination", model, margin=model.b).details["margin"] == "b"
    assert len(apply("glue", model, product=True, variable=model.x).start) == 4
    assert apply("balance_bounds", model, sweeps=1).details["sweeps"] == 1


@pytest.mark.filterwarnings("ignore:this LP imports duals")
def test_applying_again_does_not_build_on_stale_bounds():
    model = plain()
    before, first = snapshot(model), apply("presolve", model)
    assert model.x["Q", "A"].lb == 0 and model.x["P", "A"].ub == 35
    model.need["A"], model.need["B"] = 60, 2
    tight, second = apply("presolve", model), model.x["Q", "A"].lb
    model.need["A"] = 1
    assert ours(with_suffixes(model))[1] == pytest.approx(2.25 + 2 * 1.53 + 27 * 1.26)
    assert model.dual[model.demand["A"]] == 2.25
    loose = apply("presolve", model)
    assert (second, model.x["Q", "A"].lb) == (25, 0)
    with pytest.raises(mitp.ProblemError, match="reverse that one first"):
        apply("presolve", model, reverse=first)
    apply("presolve", model, reverse=loose)
    assert model.x["Q", "A"].lb == 25
    apply("presolve", model, reverse=tight)
    apply("presolve", model, reverse=first)
    assert [state[3:] for state in snapshot(model)] == [state[3:] for state in before]


def test_a_bound_that_the_user_sets_afterwards_is_theirs_even_if_equal():
    model = plain()
    report = apply("balance_bounds", model)
    model.x["P", "A"].setub(35.0)
    with pytest.warns(UserWarning, match=r"a bound of x\['P', 'A'\]"):  # it may be a copy of ours
        apply("balance_bounds", model, reverse=report)
    assert (model.x["P", "A"].ub, model.x["P", "B"].ub) == (35, None)


def test_an_infeasible_model_is_explained_by_its_own_constraints_and_left_untouched():
    model = plain()
    apply("presolve", model)
    model.need["C"] = 40
    before = snapshot(model)
    with pytest.raises(InfeasibleConstraintException) as caught:
        apply("presolve", model)
    assert str(caught.value) == (
        "demand['A'], demand['B'] and demand['C'] need 102 "
        "but supply['P'] and supply['Q'] allow at most 95: 7 short."
    )
    assert isinstance(caught.value, mitp.MitpError) and snapshot(model) == before
    assert mitp.verify(
        mitp.recognize(model).problem, pickle.loads(pickle.dumps(caught.value)).certificate
    )
    assert apply("presolve", model, raise_on_infeasible=False).verdict == "infeasible"


def test_bounds_written_as_constraints_are_named_in_a_conflict():
    model = plain()
    model.cap = pyo.Constraint(model.I, rule=lambda m, i: m.x[i, "B"] <= 10)
    with pytest.raises(
        mitp.InfeasibleError, match=r"demand\['B'\] needs 30 but cap\['P'\] and cap\['Q'\] allow"
    ):
        apply("presolve", model)


@pytest.mark.parametrize(
    ("stock_level", "verdict"), [(None, "undecided"), (0, "undecided"), (500, "feasible")]
)
def test_a_partial_models_plan_is_feasible_only_if_it_satisfies_all_of_it(stock_level, verdict):
    model = plain()
    model.y = pyo.Var(initialize=stock_level)
    model.link = pyo.Constraint(expr=pyo.summation(model.x) <= model.y)
    report = apply("presolve", model, start="feasible")
    assert report.verdict == verdict and model.x["P", "A"].ub == 35
    assert (model.x["P", "A"].value is None) == (verdict == "undecided")


def test_an_unsuitable_model_is_left_as_it_is():
    model = pyo.ConcreteModel()
    model.y = pyo.Var(initialize=1)
    model.c = pyo.Constraint(expr=pyo.sin(model.y) == 0)
    before = snapshot(model)
    assert {apply(name, model).verdict for name in NAMES} == {"undecided"} and snapshot(
        model
    ) == before


def test_a_failure_at_any_point_changes_nothing(monkeypatch):
    model = plain()
    apply("balance_bounds", model)
    before = snapshot(model)
    for options in ({"axes": "K"}, {"axis": "I"}, {"reverse": mitp.report(model.clone())}):
        with pytest.raises(mitp.ProblemError):
            apply("cut", model, **options)
    monkeypatch.setattr(Changes, "set_bounds", None)
    with pytest.raises(TypeError):
        apply("presolve", model)
    assert snapshot(model) == before


def test_bounds_derived_on_a_block_are_not_built_on_by_its_model():
    model, fresh = pyo.ConcreteModel(), plain()
    model.block = plain()
    apply("balance_bounds", model.block)
    model.block.need["A"] = fresh.need["A"] = 1
    model.block.supply["P"].deactivate()
    fresh.supply["P"].deactivate()
    model.block.need["B"] = fresh.need["B"] = 200
    assert ours(model) == stock(fresh)


def test_reversing_keeps_a_later_solution_and_a_mutable_bound_is_never_replaced():
    model = plain()
    model.x["P", "B"].setub(2 * model.need["B"])
    clone = pyo.TransformationFactory("mitp.presolve").create_using(model)
    clone.need["B"] = 10
    assert clone.x["P", "B"].ub == 20
    result = mitp.solve(clone)
    apply("presolve", clone, reverse=True)
    assert clone.x["P", "A"].ub is None and mitp.report(clone) is result
    assert clone.cost() == pytest.approx(result.objective)
