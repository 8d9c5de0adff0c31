"""An infeasible model is explained, proved and repaired in its own names. All data are made up."""

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from tests.plugin.general import AMOUNT, two_stages
from tests.plugin.styles import stock


def mills(m=None, wanted=40):
    """M1 grinds 30 and M2 grinds 90, for two towns."""
    m = pyo.ConcreteModel() if m is None else m
    capacity, towns = {"M1": 30, "M2": 90}, ["Ash", "Elm"]
    m.send = pyo.Var(list(capacity), towns, domain=AMOUNT)
    m.grind = pyo.Constraint(list(capacity), rule=lambda m, a: sum(m.send[a, :]) <= capacity[a])
    m.order = pyo.Constraint(towns, rule=lambda m, b: sum(m.send[:, b]) == wanted)
    return m


def assert_repaired(model, total, margins=None):
    """Stock HiGHS finds a plan for the repaired copy, and still none for the model."""
    fixed = mitp.repair(model, margins)
    assert fixed.total == pytest.approx(total)
    for own, status in ((fixed.problem, "optimal"), (model.clone(), "infeasible")):
        if not own.nobjectives():
            own.nothing = pyo.Objective(expr=0)
        assert stock(own)[0] == status
    return fixed


def explained(model, least_change):
    """The reason, once its saved proof holds for the model and fails for the repaired one."""
    result = mitp.solve(model)
    proof = mitp.Certificate.from_json(result.certificate.to_json())
    assert result.status == proof.kind == "infeasible" and mitp.verify(model, proof)
    assert not mitp.verify(assert_repaired(model, least_change).problem, proof)
    return result.reason


def test_balance_rows_are_named_as_the_way_between_need_and_supply():
    assert explained(two_stages(60), 20) == (
        "order needs 120 but fire allows at most 100: 20 short, by way of relay."
    )


def test_a_shortage_in_stock_balances_names_only_the_months_up_to_it():
    m, need = pyo.ConcreteModel(), {4: 6, 5: 19, 6: 2}
    m.make, m.keep = pyo.Var(list(need), domain=AMOUNT), pyo.Var(list(need), domain=AMOUNT)
    m.line = pyo.Constraint(list(need), rule=lambda m, t: m.make[t] <= 10)
    m.stock = pyo.Constraint(
        list(need),
        rule=lambda m, t: m.make[t] + (m.keep[t - 1] if t > 4 else 0) == need[t] + m.keep[t],
    )
    assert explained(m, 5) == (
        "stock[4] and stock[5] need 25 but line[4] and line[5] allow at most 20: 5 short."
    )


def test_a_bottleneck_in_a_network_is_counted_once_and_repaired_at_both_ends():
    """Ten units go half way round a ring, on pipes of 4 to the next node and the one after."""
    m, net = pyo.ConcreteModel(), {0: 10, 20: -10}
    m.run = pyo.Var([(a, (a + step) % 40) for a in range(40) for step in (1, 2)], bounds=(0, 4))
    m.joint = pyo.Constraint(
        range(40), rule=lambda m, v: sum(m.run[v, :]) - sum(m.run[:, v]) == net.get(v, 0)
    )
    assert explained(m, 4) == (
        "joint[0] needs 10 but its variables can give at most 8: 2 short. "
        "It matters that run[0, 1] and run[0, 2] are at most 4."
    )


def test_rows_of_a_list_are_named_by_what_they_sum():
    m = pyo.ConcreteModel()
    m.go = pyo.Var(["North", "South"], ["Ash", "Elm"], ["salt", "lime"], domain=AMOUNT)
    m.rules = pyo.ConstraintList()
    for good, need in (("salt", 5), ("lime", 12)):
        for depot, town in (("North", "Ash"), ("South", "Elm")):
            m.rules.add(sum(m.go[depot, :, good]) <= 10)
            m.rules.add(sum(m.go[:, town, good]) >= need)
    assert explained(m, 4) == (
        "rules[6] (on go[:, 'Ash', 'lime']) and rules[8] (on go[:, 'Elm', 'lime']) need 24 but "
        "rules[5] (on go['North', :, 'lime']) and rules[7] (on go['South', :, 'lime']) "
        "allow at most 20: 4 short."
    )


def test_a_component_for_each_row_is_recognised_and_named():
    m = pyo.ConcreteModel()
    m.haul = pyo.Var(range(20), range(20), domain=AMOUNT)
    for a in range(20):
        m.add_component(f"pit_{a}", pyo.Constraint(expr=sum(m.haul[a, :]) <= 10))
        m.add_component(f"site_{a}", pyo.Constraint(expr=sum(m.haul[:, a]) >= 9 + 6 * (a == 7)))
    found = mitp.recognize(m)
    assert found.complete and len(found.problem.margins) == 2
    for a in range(1, 20):
        m.haul[a, 7].fix(0)
    reason = explained(m, 5)
    assert "site_7" in reason and "pit_0" in reason and ": 5 short." in reason


each_way_to_hold = pytest.mark.parametrize(
    ("hold", "words"), [("fix", "is fixed at"), ("setub", "is at most")]
)


@each_way_to_hold
def test_a_held_cell_is_named_only_if_the_conflict_rests_on_it(hold, words):
    m = mills()
    getattr(m.send["M2", "Ash"], hold)(3)
    getattr(m.send["M2", "Elm"], hold)(40)
    reason = explained(m, 7)
    assert reason.startswith("order['Ash'] needs 40 but grind['M1'] allows at most 30")
    assert reason.endswith(f": 7 short. It matters that send['M2', 'Ash'] {words} 3.")


@each_way_to_hold
def test_held_variables_are_named_behind_balance_rows(hold, words):
    m = two_stages(40)
    getattr(m.inbound["K2", "Y1"], hold)(5)
    getattr(m.inbound["K2", "Y2"], hold)(7)
    reason = explained(m, 18)
    assert "need 80 but fire['K1'] allows at most 50" in reason and ": 18 short" in reason
    assert f"inbound['K2', 'Y1'] {words} 5" in reason and f"inbound['K2', 'Y2'] {words} 7" in reason


def test_crossed_bounds_are_named_and_no_limit_repairs_them():
    m = two_stages(40)
    m.inbound["K2", "Y1"].bounds = 7, 5
    result = mitp.solve(m)
    assert result.reason == "The lower bound of inbound['K2', 'Y1'] is above its upper bound."
    assert mitp.verify(m, result.certificate) and not mitp.verify(
        two_stages(40), result.certificate
    )
    with pytest.raises(mitp.ProblemError, match="no change"):
        mitp.repair(m)


def test_separate_conflicts_are_told_apart_and_added_up():
    reason = explained(two_stages(40, bounds=(0, 15)), 20)
    assert reason.startswith("order is 20 short in all, in 2 separate conflicts.")
    for town in ("Ash", "Elm"):
        assert f"order[{town!r}] needs 40 but its variables can give at most 30: 10 short" in reason


@pytest.mark.parametrize("mixed", [False, True])
def test_what_only_a_search_shows_infeasible_is_explained_by_its_repair(mixed):
    """No choice takes one of each pair round an odd ring, though halves would."""
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(5), domain=pyo.Binary)
    m.pair = pyo.Constraint(range(5), rule=lambda m, i: m.pick[i] + m.pick[(i + 1) % 5] == 1)
    if mixed:
        m.side = pyo.Var(bounds=(0, 1))
        m.link = pyo.Constraint(expr=m.side >= m.pick[0])
    result = mitp.solve(m)
    assert result.status == "infeasible" and mitp.verify(m, result.certificate)
    assert "a tree of" in result.reason and "repair moves pair[" in result.reason
    ((margin, _, _, old, new),) = assert_repaired(m, 1).changes
    assert (margin, old) == ("pair", 1) and new in (0, 2)


def two_regions(north, south):
    m = pyo.ConcreteModel()
    m.north, m.south = pyo.Block(), pyo.Block()
    mills(m.north, north)
    mills(m.south, south)
    return m


@pytest.mark.parametrize(("region", "wanted"), [("north", (65, 40)), ("south", (40, 65))])
def test_a_conflict_in_any_of_several_arrays_is_found(region, wanted):
    m = two_regions(*wanted)
    report = pyo.TransformationFactory("mitp.presolve").apply_to(m, raise_on_infeasible=False)
    for reason in (report.reason, explained(m, 10)):
        assert reason == (
            f"{region}.order['Ash'] and {region}.order['Elm'] need 130 but "
            f"{region}.grind['M1'] and {region}.grind['M2'] allow at most 120: 10 short."
        )
    assert mitp.verify(m, report.certificate)


def test_with_conflicts_in_several_arrays_one_shortfall_is_not_called_the_whole():
    m = two_regions(65, 65)
    assert explained(m, 20).endswith(": at least 10 short.")
    fixed = assert_repaired(m, 20, [m.north.grind["M1"], "south.grind[M2]"])
    assert set(fixed.changes) == {
        ("north.grind", ("M1",), "at_most", 30, 40),
        ("south.grind", ("M2",), "at_most", 90, 100),
    }


def test_a_fixed_switch_that_multiplies_a_flow_is_named():
    m = mills()
    m.running = pyo.Var(["M1", "M2"], domain=pyo.Binary)
    m.running.fix(1)
    m.running["M2"].fix(0)
    m.order["Ash"] = sum(m.running[a] * m.send[a, "Ash"] for a in m.running) == 40
    assert "running['M2'] is fixed at 0" in explained(m, 10)


def test_a_shortfall_across_blocks_is_named_as_a_slice_that_repair_takes():
    m = pyo.ConcreteModel()
    m.item = pyo.Block(range(8))
    for block in m.item.values():
        block.make = pyo.Var([1, 2], domain=AMOUNT)
        block.need = pyo.Constraint([1, 2], rule=lambda b, t: b.make[t] >= 10)
    m.hours = pyo.Constraint([1, 2], rule=lambda m, t: sum(m.item[:].make[t]) <= 50)
    assert mitp.solve(m).reason.startswith("item[:].need is 60 short in all")
    assert_repaired(m, 60, "item[:].need")


def test_terms_that_cancel_but_for_rounding_leave_no_way_out():
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(0, 50)), pyo.Var()
    m.need = pyo.Constraint(expr=0.1 * m.z + 0.2 * m.z - 0.3 * m.z + m.x >= 60)
    assert ": 10 short" in explained(m, 10)


def test_lot_sizing_with_too_little_capacity_is_decided():
    rng, weeks, m = np.random.default_rng(0), range(25), pyo.ConcreteModel()
    goods, hours = range(44), rng.uniform(0.5, 1.5, 44).tolist()
    m.make, m.on = pyo.Var(goods, weeks, domain=AMOUNT), pyo.Var(goods, weeks, bounds=(0, 1))
    m.keep, m.rules = pyo.Var(goods, weeks, bounds=(0, 300)), pyo.ConstraintList()
    for g, t in m.make:
        before = m.keep[g, t - 1] if t else 60
        m.rules.add(before + m.make[g, t] - m.keep[g, t] == int(rng.integers(100)))
        m.rules.add(m.make[g, t] <= 500 * m.on[g, t])
    for t in weeks:
        m.rules.add(sum(hours[g] * m.make[g, t] + 5 * m.on[g, t] for g in goods) <= 1790)
    making = sum(rng.uniform(1, 2) * amount for amount in m.make.values())
    m.cost = pyo.Objective(expr=making + 0.3 * sum(m.keep.values()) + 80 * sum(m.on.values()))
    result = mitp.solve(m, time_limit=60)
    assert result.status == stock(m)[0] == "infeasible"


def test_duals_of_a_recognised_array_are_labelled_as_its_constraints_are():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), range(2), range(2), domain=pyo.NonNegativeReals)
    m.x[1, 1, 1].fix(0)  # which leaves a row on a single cell
    m.need = pyo.Constraint(range(2), range(2), rule=lambda m, t, j: sum(m.x[:, j, t]) >= 1)
    m.rules = pyo.ConstraintList()
    for plant in range(2):
        m.rules.add(sum(m.x[plant, :, :]) <= 3.5)
    m.cost = pyo.Objective(
        expr=sum((1 + 5 * i + 10 * j + 100 * t) * m.x[i, j, t] for i, j, t in m.x)
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals = mitp.solve(m).duals
    assert list(duals) == ["need", "rules"] and duals["need"][0, 1] == 16
    for constraint in (m.need, m.rules):
        assert all(duals[constraint.name][key] == m.dual[row] for key, row in constraint.items())


def test_a_model_in_whole_numbers_is_repaired_by_fractions_where_that_is_least():
    m = pyo.ConcreteModel()
    m.y = pyo.Var(range(3), domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=0.12 * m.y[0] + 0.25 * m.y[1] + 0.31 * m.y[2] <= 0.35)
    m.pick = pyo.Constraint([0], rule=lambda m, _: sum(m.y.values()) >= 2)
    assert mitp.repair(m).total == pytest.approx(0.02)
    assert mitp.repair(m, m.pick[:]).total == mitp.repair(m, [m.pick[:]]).total == 1
