"""Each habit of modellers is recognised, and solves to what stock HiGHS gives."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base import constraint as constraint_module
from pyomo.gdp import Disjunction

import mitp_pyomo as mitp
from tests.plugin.styles import (
    COST,
    DEMAND,
    SUPPLY,
    assert_duals_valid,
    ours,
    plain,
    snapshot,
    stock,
    with_suffixes,
    written,
)
from tests.support import random_case, seeds


def over(index, key=lambda i, j: (i, j), home=lambda m: m):
    """The textbook model, with x over other sets."""
    m = pyo.ConcreteModel()
    block = home(m)
    block.x = pyo.Var(*index(m), bounds=(0, None))
    x = {route: block.x[key(*route)] for route in COST if key(*route) in block.x}
    block.supply = pyo.Constraint(
        list(SUPPLY), rule=lambda _, i: sum(x[r] for r in x if r[0] == i) <= SUPPLY[i]
    )
    m.demand = pyo.Constraint(
        list(DEMAND), rule=lambda _, j: sum(x[r] for r in x if r[1] == j) >= DEMAND[j]
    )
    m.cost = pyo.Objective(expr=sum(np.float32(COST[r]) * x[r] for r in x))
    return m


def added(m, name, component):
    m.add_component(name, component)
    return component


def edited(*edits, **variable):
    m = plain(**variable)
    for edit in edits:
        edit(m)
    return m


def demand_as(rule):
    def edit(m):
        m.del_component(m.demand)
        m.demand = pyo.Constraint(m.J, rule=lambda m, j: rule(m, j, m.x["P", j] + m.x["Q", j]))

    return edited(edit)


def row(expression, name="extra"):
    return lambda m: added(m, name, pyo.Constraint(expr=expression(m)))


def interleaved(m):
    m.rows = pyo.ConstraintList()
    for old in (m.demand["A"], m.supply["Q"], m.demand["C"], m.supply["P"], m.demand["B"]):
        m.rows.add(old.expr)
        old.deactivate()


def in_blocks(m):
    m.demand.deactivate()
    m.market = pyo.Block(
        m.J, rule=lambda b, j: b.add_component("need", pyo.Constraint(expr=m.demand[j].expr))
    )


def abstract():
    m = pyo.AbstractModel()
    m.I, m.J = pyo.Set(), pyo.Set()
    m.c, m.s, m.d = pyo.Param(m.I, m.J), pyo.Param(m.I), pyo.Param(m.J)
    m.x = pyo.Var(m.I, m.J, within=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(m.I, rule=lambda m, i: pyo.quicksum(m.x[i, j] for j in m.J) <= m.s[i])
    m.demand = pyo.Constraint(m.J, rule=lambda m, j: pyo.quicksum(m.x[i, j] for i in m.I) >= m.d[j])
    m.cost = pyo.Objective(rule=lambda m: pyo.summation(m.c, m.x))
    return m.create_instance(
        {
            None: {
                "I": {None: list(SUPPLY)},
                "J": {None: list(DEMAND)},
                "c": COST,
                "s": SUPPLY,
                "d": DEMAND,
            }
        }
    )


def nested(m):
    return added(added(m, "outer", pyo.Block()), "inner", pyo.Block())


NUMBER = {"P": 1, "Q": 2, "A": 1, "B": 2, "C": 3}
# Each has exactly the margins supply and demand, with weights of 1.
TEXTBOOK = {
    "plain lists": lambda: over(lambda m: [list(SUPPLY), list(DEMAND)]),
    "unordered sets": lambda: over(
        lambda m: [
            added(m, n, pyo.Set(initialize=set(s), ordered=False))
            for n, s in (("I", SUPPLY), ("J", DEMAND))
        ]
    ),
    "range sets, with the same labels on two axes": lambda: over(
        lambda m: [pyo.RangeSet(2), pyo.RangeSet(3)], lambda i, j: (NUMBER[i], NUMBER[j])
    ),
    "an arc set": lambda: over(
        lambda m: [added(m, "arcs", pyo.Set(dimen=2, initialize=list(COST)[::-1]))]
    ),
    "mixed label types": lambda: plain(["P", 7], [2.5, "B", 7]),
    "another axis order": lambda: over(lambda m: [list(DEMAND), list(SUPPLY)], lambda i, j: (j, i)),
    "nested blocks": lambda: over(lambda m: [list(SUPPLY), list(DEMAND)], home=nested),
    "a block for each market": lambda: edited(in_blocks),
    "an abstract model, quicksum and summation": abstract,
    "interleaved families": lambda: edited(interleaved),
    "skipped rows": lambda: demand_as(
        lambda m, j, body: pyo.Constraint.Skip if j == "B" else body >= m.need[j]
    ),
    "ranges": lambda: demand_as(lambda m, j, body: (m.need[j], body, 40)),
    "backwards": lambda: demand_as(lambda m, j, body: -body <= -m.need[j]),
    "scaled": lambda: demand_as(
        lambda m, j, body: NUMBER[j] * body / 4 >= m.need[j] * NUMBER[j] / 4
    ),
    "constants in the body": lambda: demand_as(lambda m, j, body: m.need[j] - 2 - (body - 2) <= 0),
    "repeated terms": lambda: demand_as(lambda m, j, body: body + body >= 2 * m.need[j]),
    "named expressions": lambda: demand_as(
        lambda m, j, body: added(m, f"e{j}", pyo.Expression(expr=body)) >= np.int64(DEMAND[j])
    ),
    "a deactivated row": lambda: edited(lambda m: m.demand["A"].deactivate()),
    "maximise": lambda: edited(lambda m: m.cost.set_sense(pyo.maximize)),
    "an objective constant": lambda: edited(lambda m: m.cost.set_value(m.cost.expr + m.need["A"])),
    "integers": lambda: plain(domain=pyo.NonNegativeIntegers),
    "nonnegativity as constraints": lambda: edited(
        lambda m: added(m, "sign", pyo.Constraint(m.I, m.J, rule=lambda m, i, j: m.x[i, j] >= 0)),
        domain=pyo.Reals,
    ),
}
OTHERS = {
    "sparse arcs": lambda: over(
        lambda m: [added(m, "arcs", pyo.Set(dimen=2, initialize=list(COST)[1:]))]
    ),
    "a scalar constraint": lambda: edited(row(lambda m: pyo.summation(m.x) >= 92)),
    "a sum over part of an axis": lambda: edited(
        row(lambda m: m.x["P", "A"] + m.x["P", "B"] <= 20)
    ),
    "bounds as constraints": lambda: edited(
        row(lambda m: 2 * m.x["P", "B"] <= 20), row(lambda m: -m.x["P", "C"] <= -1, "more")
    ),
    "a bound that clashes": lambda: edited(row(lambda m: m.x["P", "B"] <= -1)),
    "a fixed cell": lambda: edited(lambda m: m.x["P", "B"].fix(3)),
    "a fixed cell outside its domain": lambda: edited(
        lambda m: m.x["P", "B"].fix(2.5, skip_validation=True), domain=pyo.NonNegativeIntegers
    ),
    "a cell fixed at nearly a whole number": lambda: edited(
        lambda m: m.x["P", "B"].fix(2 - 1e-9, skip_validation=True), domain=pyo.NonNegativeIntegers
    ),
    "dust from an earlier solve": lambda: edited(
        lambda m: added(m, "y", pyo.Var()).fix(-1e-13), row(lambda m: m.x["P", "A"] <= 1000 * m.y)
    ),
    "another variable, fixed": lambda: edited(
        lambda m: added(m, "y", pyo.Var()).fix(2), row(lambda m: m.y * m.x["P", "B"] + m.y**2 <= 9)
    ),
    "binaries": lambda: edited(lambda m: m.need.store_values(1), domain=pyo.Binary),
    "a constant objective": lambda: edited(lambda m: m.cost.set_value(4)),
    "negative lower bounds": lambda: plain(bounds=(-5, None)),
    "infeasible": lambda: edited(lambda m: m.need.store_values(40)),
}


@pytest.mark.parametrize("habit", [*TEXTBOOK, *OTHERS])
def test_each_habit_is_recognised_and_solved(habit):
    model = with_suffixes((TEXTBOOK | OTHERS)[habit]())
    found = mitp.recognize(model)
    assert found.complete and not found.left_out
    if habit in TEXTBOOK:
        assert [len(margin.per) for margin in found.problem.margins] == [1, 1]
        assert mitp.glue(found.problem).verdict == "feasible"
    expected = stock(model)
    assert ours(model) == expected
    if expected[0] == "optimal" and not found.problem.integer:
        assert_duals_valid(model)


def test_a_missing_objective_asks_only_for_a_plan():
    model = edited(lambda m: m.cost.deactivate())
    assert ours(model) == ("optimal", 0) and mitp.report(model).decided_by == "glue"


def test_templated_constraints_are_read(monkeypatch):
    expected = stock(abstract())
    monkeypatch.setattr(constraint_module, "TEMPLATIZE_CONSTRAINTS", True)
    assert ours(abstract()) == expected


@pytest.mark.parametrize("seed", seeds(150))
def test_random_problems_in_random_styles(seed):
    case = random_case(seed + 200_000)
    model, constant = written(case, seed)
    status, optimum = case.reference()
    expected = None if optimum is None else pytest.approx(optimum + constant, abs=1e-6)
    assert ours(with_suffixes(model)) == (status, expected)
    if status == "optimal" and not case.integer:
        assert_duals_valid(model)
        assert not len(model.rc) or ours(model) == stock(model)


def test_axes_and_margins_take_the_models_names():
    problem = mitp.recognize(plain()).problem
    assert problem.axes == {"I": ("P", "Q"), "J": ("A", "B", "C")}
    assert [(margin.name, margin.per) for margin in problem.margins] == [
        ("supply", ("I",)),
        ("demand", ("J",)),
    ]


def extra_variable(m):
    m.y = pyo.Var(bounds=(0, 1))
    m.link = pyo.Constraint(expr=m.x["P", "B"] <= 25 * m.y)
    m.cost.set_value(m.cost.expr + m.y)


def irregular(m):
    m.many = pyo.Constraint(
        range(50), rule=lambda m, n: (n + 1) * m.x["P", "A"] + m.x["Q", "B"] <= 900
    )


PARTIAL = {
    "an extra variable": (extra_variable, {"link", "cost", "y"}),
    "a free cell": (
        lambda m: setattr(m.x["P", "C"], "domain", pyo.Reals),
        {"supply[P]", "demand[C]", "cost", "x[P,C]"},
    ),
    "one whole cell": (lambda m: setattr(m.x["P", "C"], "domain", pyo.Binary), {"x"}),
    "a quadratic objective": (lambda m: m.cost.set_value(m.x["P", "A"] ** 2), {"cost"}),
    "many irregular rows": (irregular, {f"many[{n}]" for n in range(30, 50)}),
}
UNSOLVABLE = {
    "a nonlinear row": (row(lambda m: pyo.exp(m.x["P", "A"]) <= 9), {"extra"}),
    "a cubic objective": (lambda m: m.cost.set_value(m.x["P", "A"] ** 3), {"cost"}),
    "two objectives": (lambda m: added(m, "more", pyo.Objective(expr=1)), {"cost", "more"}),
    "a parameter with no value": (
        row(lambda m: m.x["P", "A"] <= added(m, "p", pyo.Param(mutable=True))),
        {"extra"},
    ),
    "a special ordered set": (
        lambda m: added(m, "sos", pyo.SOSConstraint(var=m.x, sos=1)),
        {"sos"},
    ),
    "a disjunction": (
        lambda m: added(m, "d", Disjunction(expr=[[m.x["P", "A"] <= 0], [m.x["Q", "A"] <= 0]])),
        {"d", "d_disjuncts"},
    ),
}


@pytest.mark.parametrize("kind", [*PARTIAL, *UNSOLVABLE])
def test_what_does_not_fit_is_left_out_with_a_reason(kind):
    edit, names = (PARTIAL | UNSOLVABLE)[kind]
    model = edited(edit)
    before, found = snapshot(model), mitp.recognize(model)
    assert not found.complete and snapshot(model) == before
    assert {component.name for component, reason in found.left_out if reason} == names
    if kind in PARTIAL:
        assert ours(model) == stock(model)
    else:
        with pytest.raises(mitp.ProblemError, match=f"because of ({'|'.join(names)}): "):
            ours(model)


def test_the_variable_can_be_named():
    model = edited(
        lambda m: added(m, "z", pyo.Var([1, 2, 3], bounds=(0, 1))),
        row(lambda m: sum(m.z.values()) == 1),
    )
    assert mitp.recognize(model).problem.shape == (2, 3)
    assert (
        mitp.recognize(model, model.z).problem.shape
        == mitp.recognize(model, "z").problem.shape
        == (3,)
    )
    with pytest.raises(mitp.ProblemError, match="not an indexed Var"):
        mitp.recognize(model, model.need)


@pytest.mark.parametrize(
    ("model", "message"), [(pyo.AbstractModel(), "create_instance"), ("model", "not str")]
)
def test_what_is_not_a_concrete_model_is_refused(model, message):
    with pytest.raises(mitp.ProblemError, match=message):
        mitp.recognize(model)
