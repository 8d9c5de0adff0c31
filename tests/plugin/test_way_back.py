"""Every figure of a model is labelled by its constraints, however the model was solved."""

import gc
import pickle
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.util.subsystems import create_subsystem_block

import mitp_pyomo as mitp
from tests.plugin.figures import assert_figures_hold
from tests.support import seeds, transport


def shipping(supply=50, plants=("P", "Q"), m=None):
    """The optimum is 170. The first plant's price is -1 for a supply from 40 to 70."""
    m = pyo.ConcreteModel() if m is None else m
    m.x = pyo.Var(plants, ["A", "B"], domain=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(plants, rule=lambda m, i: sum(m.x[i, :]) <= supply)
    need = {"A": 30, "B": 40}
    m.demand = pyo.Constraint(list(need), rule=lambda m, j: sum(m.x[:, j]) >= need[j])
    m.cost = pyo.Objective(expr=sum(c * x for c, x in zip([1, 3, 2, 7], m.x.values(), strict=True)))
    return m


def listed(m):
    m.rows = pyo.ConstraintList()
    for row in [*m.supply.values(), *m.demand.values()]:
        m.rows.add(row.expr)
        row.deactivate()
    return m


def in_many_habits(seed):
    """One array, in rows that are scaled, turned round, listed, and hold constants."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()

    def pick(*options):
        return options[rng.integers(len(options))]

    plants, markets, whole = range(3), range(pick(2, 3)), seed % 5 == 0
    m.x = pyo.Var(
        plants, markets, domain=pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    )
    m.reserve, m.rows = pyo.Var(), pyo.ConstraintList()
    m.reserve.fix(pick(0, 2, 2.5))
    m.supply, m.demand = pyo.Constraint(plants[::-1]), pyo.Constraint(markets)
    m.cap = pyo.Constraint(markets, plants)
    if pick(0, 0, 1):
        m.x[0, 0].fix(1)

    def add(component, key, total, low, high):
        factor, constant = pick(1, 1, -1, 3, -0.1, 7), pick(0, 4, m.reserve)
        ends = [None if end is None else factor * end + pyo.value(constant) for end in (low, high)]
        low, high = ends if factor > 0 else ends[::-1]
        if pick(0, 0, 1):
            m.rows.add((low, factor * total + constant, high))
        else:
            component[key] = (low, factor * total + constant, high)

    for i in plants:
        add(m.supply, i, sum(m.x[i, :]), pick(None, None, 2), pick(6, 9, 15))
    for j in markets:
        need = pick(4, 7, 11.5)
        add(m.demand, j, sum(m.x[:, j]), need, pick(None, None, need))
    for i, j in m.x:
        if pick(0, 0, 1):
            add(m.cap, (j, i), m.x[i, j], pick(None, None, 1), pick(2, 3.5))
    sense = pick(1, -1)
    m.cost = pyo.Objective(
        expr=sum(sense * pick(1, 2, 3, 5.5) * x for x in m.x.values()), sense=sense
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("seed", seeds(50))
def test_every_figure_is_that_of_its_constraint(seed):
    m = in_many_habits(seed)
    result = mitp.solve(m)
    if (certificate := result.certificate) is not None:
        assert mitp.verify(m, mitp.Certificate.from_json(certificate.to_json()))
        for name, labels, *_ in (*certificate.rows, *(certificate.steps or ())):
            assert labels in [key if type(key) is tuple else (key,) for key in m.component(name)]
    if result.status == "infeasible":
        assert mitp.solve(mitp.repair(m).problem).status == "optimal"
    elif not m.x[0, 1].is_integer():
        assert_figures_hold(m, pickle.loads(pickle.dumps(result)))
        stated = {(name, labels): y for name, labels, y in certificate.rows}
        for row, dual in m.dual.items():
            key = row.index() if type(row.index()) is tuple else (row.index(),)
            assert stated.get((row.parent_component().name, key), 0) == pytest.approx(dual)


def test_the_range_of_a_limit_counts_a_fixed_variable():
    m = shipping()
    m.reserve = pyo.Var()
    m.reserve.fix(10)
    for plant in "PQ":
        m.supply[plant].set_value(sum(m.x[plant, :]) + m.reserve <= 60)
    assert [end["P"] for end in mitp.sensitivity(mitp.solve(m)).limits["supply"]] == [50, 80]


def test_a_listed_row_has_its_own_range_and_its_own_row_in_the_certificate():
    result = mitp.solve(listed(shipping(plants=(0, 1))))
    assert [end[1] for end in mitp.sensitivity(result).limits["rows"]] == [40, 70]
    assert result.certificate.rows == (("rows", (1,), -1), ("rows", (3,), 2), ("rows", (4,), 4))
    assert result.certificate.plan.axes == result.plan.axes == result.reduced_cost.axes


def test_recognised_margins_can_be_looked_up_but_are_not_listed():
    result = mitp.solve(listed(shipping()))
    ranges = mitp.sensitivity(result).limits
    assert list(result.duals) == list(ranges) == ["rows"]
    assert (result.duals["rows_2"]["B"], result.duals["rows"]["P"]) == (4, -1)
    assert [end["P"] for end in ranges["rows"]] == [40, 70]
    assert [end["B"] for end in ranges["rows_2"]] == [20, 50]


@pytest.mark.parametrize("supply", [30, 50])
def test_a_certificate_that_names_recognised_margins_holds(supply):
    m = listed(shipping(supply))
    certificate = mitp.solve(mitp.recognize(m).problem).certificate
    assert "rows_2" in certificate.margin_axes and mitp.verify(m, certificate)
    assert not mitp.verify(m, replace(certificate, rows=certificate.rows[1:]))


@pytest.mark.parametrize("supply", [[3, 4], [6, 9]])
def test_the_certificate_of_a_built_model_holds_for_its_problem(supply):
    problem = transport(supply, [5, 6]).replace(cost=[[1, 2], [4, 3]])
    assert mitp.verify(problem, mitp.solve(mitp.build_model(problem)).certificate)


def test_a_result_holds_no_pyomo_object():
    result = mitp.solve(listed(shipping()))
    ranges = mitp.sensitivity(result)
    pickled = pickle.dumps((result, result.margins, ranges))
    assert b"pyomo." not in pickled.replace(b"mitp_pyomo.", b"")
    assert deepcopy(result).duals["rows_2"]["B"] == 4


def test_a_models_ranges_hold_its_whole_numbers_even_if_duals_prove_the_optimum():
    m = pyo.ConcreteModel()
    m.trucks, m.rail = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(1, 4))
    m.need = pyo.Constraint(expr=m.trucks + m.rail >= 10)
    m.cost = pyo.Objective(expr=m.trucks + 2 * m.rail)
    assert_figures_hold(m, mitp.solve(m))


def view(m, *names):
    m.view = pyo.Block()
    for name in names:
        m.view.add_component(name, pyo.Reference(m.component(name)))
    return m.view


def rows_on_outer_variables(m):
    m.inner = pyo.Block([1])
    m.inner[1].rows = pyo.ConstraintList()
    for row in [*m.supply.values(), *m.demand.values()]:
        m.inner[1].rows.add(row.expr)
    return m.inner[1]


def in_another_model(m):
    other = pyo.ConcreteModel()
    other.supply, other.demand = pyo.Reference(m.supply[:]), pyo.Reference(m.demand)
    return other


@pytest.mark.parametrize(
    "part_of",
    [
        lambda m: create_subsystem_block([*m.supply.values(), *m.demand.values()]),
        lambda m: view(m, "supply", "demand"),
        lambda m: view(m, "supply", "demand", "x", "cost"),
        lambda m: view(m, "supply", "demand").model(),
        rows_on_outer_variables,
        in_another_model,
    ],
)
def test_a_repair_shares_nothing_with_the_users_model(part_of):
    m = shipping(supply=30)
    block = part_of(m)
    before = [str(row.expr) for row in m.component_data_objects(pyo.Constraint)]
    fixed = mitp.repair(block)
    gc.collect()
    assert fixed.total == 10 and mitp.solve(fixed.problem).status == "optimal"
    assert [str(row.expr) for row in m.component_data_objects(pyo.Constraint)] == before
    assert all(x.value is None for x in m.x.values()) and mitp.solve(block).status == "infeasible"


def test_a_reference_stands_for_its_rows_in_a_repair():
    m = shipping(supply=30)
    block = view(m, "supply", "demand")
    fixed = mitp.repair(block, {block.demand: 2})
    assert fixed.total == 20 and {change.margin for change in fixed.changes} == {"demand"}
