"""Any linear model is solved, proved and repaired. Stock HiGHS is the reference."""

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from tests.plugin.general import scattered, supply_chain, two_stages
from tests.plugin.styles import assert_duals_valid, assert_satisfied, snapshot, stock, with_suffixes
from tests.support import seeds


def reference(model):
    """Stock HiGHS does not always tell unbounded from infeasible, but without a cost it does."""
    status, optimum = stock(model)
    if status == "optimal":
        return status, optimum
    bare = model.clone()
    bare.cost.set_value(0)
    return {"optimal": "unbounded", "infeasible": "infeasible"}[stock(bare)[0]], None


def assert_solved(model, integer, **options):
    expected = reference(with_suffixes(model))
    result = mitp.solve(model, highs_options={"mip_rel_gap": 0}, **options)
    assert (result.status, result.objective) == expected
    if result.certificate is None:
        assert integer and "branch and bound" in result.reason
    else:
        assert integer or result.certificate.kind == result.status
        assert mitp.verify(model, mitp.Certificate.from_json(result.certificate.to_json()))
    if result.status == "optimal":
        assert result.bound == expected[1] == model.cost()
        assert_satisfied(model)
        if not integer:
            assert_duals_valid(model)
    return result


@pytest.mark.parametrize("seed", seeds(90))
@pytest.mark.parametrize("integer", [False, True])
def test_random_models_agree_with_stock_highs(seed, integer):
    assert_solved(scattered(seed, integer), integer, method=("auto", "sifting")[seed % 2])


def test_the_random_models_cover_every_outcome():
    statuses = [reference(scattered(seed))[0] for seed in range(120)]
    assert all(statuses.count(status) > 10 for status in ("optimal", "infeasible", "unbounded"))


@pytest.mark.parametrize("seed", seeds(30))
@pytest.mark.parametrize("integer", [False, True])
def test_supply_chains_agree_with_stock_highs(seed, integer):
    assert_solved(supply_chain(seed, integer), integer, method=("auto", "sifting")[seed % 2])


@pytest.mark.parametrize("seed", seeds(4))
def test_a_wide_model_is_sifted(seed):
    model = supply_chain(seed, size=150)
    result = assert_solved(model, integer=False, method="sifting")
    assert result.status == "infeasible" or result.stats.columns < model.nvariables()


@pytest.mark.parametrize("seed", seeds(60))
def test_a_certificate_fits_a_changed_model_only_if_it_is_true_there(seed):
    model, rng = scattered(seed), np.random.default_rng(seed)
    certificate = mitp.solve(model).certificate
    row = model.listed[1]
    if seed % 2:
        model.cost.expr += float(rng.normal()) * model.x[0]
    else:
        row.set_value((row.lower, row.body + float(rng.normal()), row.upper))
    if mitp.verify(model, certificate):
        status, optimum = reference(model)
        assert status == certificate.kind
        assert status != "optimal" or certificate.objective + 5 == optimum


def least_change(model):
    """By stock HiGHS, with two slack variables written into every row."""
    model = model.clone()
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    model.slack = pyo.Var(range(len(rows)), [-1, 1], domain=pyo.NonNegativeReals)
    for n, row in enumerate(rows):
        low, body, high = row.to_bounded_expression()
        row.set_value((low, body + model.slack[n, 1] - model.slack[n, -1], high))
    model.cost.set_value(sum(model.slack.values()))
    model.cost.sense = pyo.minimize
    return stock(model)[1]


@pytest.mark.parametrize("seed", seeds(60))
def test_the_repair_is_least_and_leaves_the_model_alone(seed):
    model = (scattered, supply_chain)[seed % 2](seed)
    before = snapshot(model), [str(c.expr) for c in model.component_data_objects(pyo.Constraint)]
    fixed = mitp.repair(model)
    assert fixed.total == least_change(model)
    assert before == (
        snapshot(model),
        [str(c.expr) for c in model.component_data_objects(pyo.Constraint)],
    )
    assert mitp.solve(fixed.problem).status != "infeasible"


def test_the_user_chooses_which_constraints_move_and_at_what_price():
    model = two_stages(60)
    assert mitp.repair(model, {"fire": {"K1": 3, "K2": 2}, model.order: 5}).changes == (
        ("fire", ("K2",), "at_most", 50, 70),
    )
    for margins in (model.order["Elm"], ["order[Elm]"], {model.order["Elm"]: 1, "fire": 9}):
        assert mitp.repair(model, margins).changes == (("order", ("Elm",), "at_least", 60, 40),)
    assert mitp.repair(model, model.fire).total == 20 and model.fire["K1"].ub == 50
    for margins, message in (
        ("fier", "did you mean 'fire'"),
        ("inbound", "is none"),
        ([], "no change"),
    ):
        with pytest.raises(mitp.ProblemError, match=message):
            mitp.repair(model, margins)


def test_duals_are_labelled_by_constraint():
    result = mitp.solve(two_stages(40))
    assert (result.objective, result.duals["order"]["Ash"], result.duals["fire"]["K1"]) == (
        160,
        2,
        0,
    )
    assert not mitp.verify(two_stages(30), result.certificate)


def test_an_earlier_result_saves_iterations():
    model = supply_chain(2, size=30)
    earlier = mitp.solve(model)
    model.cost.expr += 0.01 * model.keep[0, 0]
    assert 10 * mitp.solve(model, start=earlier).stats.iterations < earlier.stats.iterations
