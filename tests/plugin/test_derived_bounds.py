"""Derived bounds wherever a variable ends up, and among Pyomo's own transformations."""

import gc
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.gdp import Disjunction
from pyomo.util.subsystems import create_subsystem_block

import mitp_pyomo as mitp
from mitp_pyomo.plugin.transformations.changes import Changes
from tests.plugin.styles import snapshot, stock

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def supply_rule(m, plant):
    return sum(m.x[plant, :]) <= m.room[plant]


def demand_rule(m, market):
    return sum(m.x[:, market]) == m.need[market]


def hauling(m=None, domain=pyo.NonNegativeReals):
    """The optimum is 170, and 240 once it has `grown`."""
    m = pyo.ConcreteModel() if m is None else m
    m.room = pyo.Param(["P", "Q"], initialize=50, mutable=True)
    m.need = pyo.Param(["A", "B"], initialize={"A": 30, "B": 40}, mutable=True)
    m.x = pyo.Var(["P", "Q"], ["A", "B"], domain=domain)
    m.supply = pyo.Constraint(["P", "Q"], rule=supply_rule)
    m.demand = pyo.Constraint(["A", "B"], rule=demand_rule)
    m.cost = pyo.Objective(expr=sum(c * x for c, x in zip([1, 3, 2, 7], m.x.values(), strict=True)))
    return m


def grown(m):
    m.room["P"], m.need["B"] = 120, 70
    return m


def apply(name, m, **options):
    return pyo.TransformationFactory(name).apply_to(m, **options)


def presolved(m):
    apply("mitp.presolve", m)
    return m


def test_a_model_that_became_a_block_is_looked_through_and_reversed():
    whole = pyo.ConcreteModel()
    whole.part = grown(presolved(hauling()))
    assert mitp.solve(whole).objective == mitp.solve(whole.clone()).objective == 240
    apply("mitp.presolve", whole.part, reverse=True)
    assert stock(whole) == ("optimal", 240)


def test_clones_of_a_block_and_references_are_looked_through():
    m = pyo.ConcreteModel()
    m.case = pyo.Block([1, 2], rule=lambda block, _: hauling(block))
    m.case[2].cost.deactivate()
    block = grown(presolved(m).case[1])
    view = create_subsystem_block([*block.supply.values(), *block.demand.values()])
    view.cost = pyo.Objective(expr=block.cost.expr)
    assert [mitp.solve(part).objective for part in (block, block.clone(), view)] == [240] * 3


def test_a_pickle_whose_bounds_do_not_know_their_variables_is_looked_through(monkeypatch):
    problem = mitp.Problem({"item": 2}, [mitp.Margin("total", (), equals=3)], [1, 2])
    model = presolved(mitp.build_model(problem))
    for *_, bound in mitp.report(model)._changes.bounds:
        vars(bound).clear()
    del model._private_data["mitp_pyomo"]["derivations"], model.x._mitp_derivations
    released = {"bounds", "values", "lifted", "earlier_report"}
    monkeypatch.setattr(
        Changes, "__getstate__", lambda c: {k: vars(c)[k] for k in released}, raising=False
    )
    model = pickle.loads(pickle.dumps(model))
    model.total_equals = 5
    assert mitp.solve(model).objective == 5
    apply("mitp.presolve", model, reverse=True)
    assert model.x[0].ub is None


def test_ordinary_what_ifs_are_right_and_quiet():
    m, fresh = presolved(hauling()), hauling()
    for change in (
        lambda m: m.supply["P"].deactivate(),
        grown,
        lambda m: m.x["P", "B"].setub(33),
        lambda m: m.x["Q", "A"].fix(4),
        lambda m: m.demand["A"].set_value(sum(m.x[:, "A"]) == 44),
    ):
        change(m), change(fresh)
        assert ("optimal", mitp.solve(m).objective) == stock(fresh)


def test_a_bound_copied_to_another_model_is_the_users():
    m, other = presolved(hauling()), grown(hauling())
    other.x["P", "B"].setub(m.x["P", "B"].ub)
    assert ("optimal", mitp.solve(other).objective) == stock(other) == ("optimal", 360)


@pytest.mark.parametrize(
    "drop",
    [
        lambda m: apply("contrib.constraints_to_var_bounds", m),
        lambda m: fbbt(m.lane, deactivate_satisfied_constraints=True),
        lambda m: m.del_component("lane"),
    ],
)
def test_a_dropped_row_that_our_bound_stood_in_for_is_named(drop):
    m = hauling()
    m.lane = pyo.Constraint(expr=m.x["P", "B"] <= 25)
    drop(presolved(m))
    for model in (m, m.clone()):
        with pytest.warns(UserWarning, match="lane is deactivated or gone"):
            mitp.solve(model)
    with pytest.warns(UserWarning, match="lane"):
        presolved(m)
    mitp.solve(m)


def test_a_later_row_is_absorbed_if_it_is_tighter_and_named_if_not():
    m = presolved(hauling())
    m.tight = pyo.Constraint(expr=m.x["P", "B"] <= 25)
    apply("contrib.constraints_to_var_bounds", m)
    assert mitp.solve(m).objective == 215
    m.loose = pyo.Constraint(expr=m.x["P", "A"] <= 35)
    apply("contrib.constraints_to_var_bounds", m)
    with pytest.warns(UserWarning, match="loose"):
        mitp.solve(m)


def scale(m, factor=0.5):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = m.scaling_factor[m.supply] = m.scaling_factor[m.demand] = factor
    return pyo.TransformationFactory("core.scale_model").create_using(m)


def reformulate(m):
    apply("gdp.bigm", m)
    return m


def link(m):
    m.open = pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x["P", "B"] <= m.x["P", "B"].ub * m.open)
    return m


def rewrite(m):
    m.x["P", "B"].setub(float(m.x["P", "B"].ub))
    return m


@pytest.mark.parametrize("step", [scale, lambda m: scale(m, -2), reformulate, link, rewrite])
def test_bounds_that_became_plain_numbers_are_named_once_the_data_changes(step):
    m = hauling()
    if step is reformulate:
        m.either = Disjunction(expr=[[m.x["P", "B"] <= 5], [m.x["Q", "B"] <= 5]])
    m = step(presolved(m))
    if step in (reformulate, link, rewrite):
        assert mitp.solve(m).objective == 170
    with pytest.warns(UserWarning, match="seems to rest on bounds"):
        mitp.solve(grown(m))


def test_a_variable_fixed_between_our_bounds_is_named_once_the_data_changes():
    m = hauling()
    m.need["B"] = 0
    apply("contrib.detect_fixed_vars", presolved(m))
    assert mitp.solve(m).objective == 30
    with pytest.warns(UserWarning, match="fixed value of x"):
        mitp.solve(grown(m))


def test_an_integer_written_in_binary_digits_is_named_once_the_data_changes():
    m = presolved(hauling(domain=pyo.NonNegativeIntegers))
    apply("contrib.integer_to_binary", m)
    with pytest.warns(UserWarning, match="reformulation of x"):
        mitp.solve(grown(m))


def test_limits_tightened_by_our_bounds_are_named_once_a_row_goes():
    m = hauling()
    m.room["P"] = 500
    apply("core.tighten_constraints_from_vars", presolved(m))
    m.demand["B"].set_value(sum(m.x[:, "B"]) == 70)
    with pytest.warns(UserWarning, match="a limit of supply"):
        mitp.solve(m)


@pytest.mark.parametrize(
    "name",
    [
        "core.relax_integer_vars",
        "contrib.remove_zero_terms",
        "contrib.init_vars_midpoint",
        "contrib.deactivate_trivial_constraints",
        "contrib.propagate_fixed_vars",
        "contrib.propagate_zero_sum",
    ],
)
def test_transformations_that_keep_our_bounds_are_looked_through(name):
    m = presolved(hauling(domain=pyo.NonNegativeIntegers))
    m = pyo.TransformationFactory(name).create_using(m)
    before = [state[3:] for state in snapshot(m)]
    assert mitp.solve(grown(m)).objective == 240
    assert [state[3:] for state in snapshot(m)] == before


def test_a_model_can_be_copied_after_what_the_bounds_came_from_is_gone(caplog):
    m = presolved(hauling())
    m.del_component("supply")
    m.x["Q", "B"].setub(presolved(hauling()).x["P", "A"].ub)
    gc.collect()
    with pytest.warns(UserWarning, match=r"a bound of x\['Q', 'B'\]"):
        assert mitp.solve(m.clone()).objective == 150 and not caplog.records


def tight(domain=pyo.NonNegativeIntegers):
    """Presolve raises lower bounds here. Once it has `grown`, x ≥ 0 is what limits the plan."""
    m = hauling(domain=domain)
    m.room["P"] = 25
    return m


@pytest.mark.parametrize(
    "then",
    [
        lambda m: m,
        lambda m: m.clone(),
        lambda m: pickle.loads(pickle.dumps(m)),
        presolved,
        lambda m: apply("mitp.presolve", m, reverse=True) or m,
        lambda m: mitp.repair(m).problem,
    ],
)
@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.Binary])
def test_a_relaxation_keeps_the_ends_of_the_domain_that_our_bounds_hid(domain, then):
    m, fresh = tight(domain), tight(domain)
    for model in (m, fresh) if domain is pyo.Binary else ():
        model.room["P"], model.need["A"], model.need["B"] = 0, 1, 1
    for model in (presolved(m), fresh):
        apply("core.relax_integer_vars", model)
    m = then(m)
    for model in (m, fresh):
        model.room["P"], model.need["B"] = 120, 2
    assert ("optimal", mitp.solve(m).objective) == stock(fresh)


def test_an_integer_domain_dropped_by_hand_is_named_until_the_bound_is_set():
    m = presolved(tight())
    for x in m.x.values():
        x.bounds, x.domain = x.bounds, pyo.Reals
    with pytest.warns(UserWarning, match=r"domain of x\[.*bound of 0"):
        assert mitp.solve(grown(m)).objective == 240
    m.x.setlb(-1)
    assert mitp.solve(m).objective == 235


def test_any_other_change_of_domain_means_what_it_says():
    m, fresh = presolved(tight(pyo.NonNegativeReals)), tight(pyo.NonNegativeReals)
    m.x["Q", "B"].domain = fresh.x["Q", "B"].domain = pyo.Reals
    assert ("optimal", mitp.solve(grown(m)).objective) == stock(grown(fresh))


def transferred(m):
    whole = pyo.ConcreteModel()
    whole.part = pyo.Block([1])
    whole.part[1].transfer_attributes_from(m)
    return whole


@pytest.mark.parametrize("step", [scale, link, rewrite])
def test_the_warning_follows_components_that_move_to_another_block(step):
    whole = transferred(step(presolved(hauling())))
    gc.collect()
    room = next(p for p in whole.component_objects(pyo.Param) if "room" in p.name)
    room["P"] = 120
    for model in (whole, whole.clone(), pickle.loads(pickle.dumps(whole))):
        with pytest.warns(UserWarning, match="seems to rest on bounds"):
            mitp.solve(model)


def test_moved_components_whose_bounds_are_still_ours_are_right_and_quiet():
    whole = transferred(presolved(hauling()))
    grown(whole.part[1])
    assert mitp.solve(whole).objective == 240


@pytest.mark.parametrize("reverse_first", [False, True])
def test_a_cap_above_our_bound_holds_if_it_is_set_as_the_docs_say(reverse_first):
    m, fresh = presolved(hauling()), grown(hauling())
    if reverse_first:
        apply("mitp.presolve", m, reverse=True)
    m.x["P", "B"].setub(45)
    fresh.x["P", "B"].setub(45)
    assert ("optimal", mitp.solve(grown(m)).objective) == stock(fresh)
