"""Writes a dense `Case` as people write Pyomo models, and compares solvers on the result."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn


def written(case, seed):
    """A model of the case in a random style, and the constant in its objective."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    model = pyo.ConcreteModel()
    model.inner = pyo.Block()
    home, shape = pick(model, model.inner), case.cost.shape
    labels = [
        pick(list(range(n)), [f"s{i}" for i in range(n)], ["a", 1, "b", 2.5, "c"][:n])
        for n in shape
    ]
    order = rng.permutation(len(shape))
    cells = [c for c in np.ndindex(shape) if np.broadcast_to(case.allowed, shape)[c]]
    keys = {cell: tuple(labels[axis][cell[axis]] for axis in order) for cell in cells}
    domain = pyo.Integers if case.integer else pyo.Reals
    if pick(True, False) and cells:
        home.arcs = pyo.Set(
            initialize=list(keys.values()), dimen=len(shape), ordered=pick(True, False)
        )
        home.x = pyo.Var(home.arcs, domain=domain)
    else:
        home.x = pyo.Var(*(labels[axis] for axis in order), domain=domain)
    x = {cell: home.x[key] for cell, key in keys.items()}
    model.rows, model.numbers = (
        pyo.ConstraintList(),
        pyo.Param(pyo.Any, mutable=True, within=pyo.Reals),
    )
    model.named = pyo.Expression(pyo.Any)

    def number(value):
        if (style := pick(0, 1, 2)) == 2:
            model.numbers[len(model.numbers)] = float(value)
            return model.numbers[len(model.numbers) - 1]
        return np.float64(value) if style else float(value)

    def total(weights, own):
        body = pick(sum, pyo.quicksum)(
            x[c] if weights[c] == 1 else number(weights[c]) * x[c] for c in own
        )
        if pick(0, 0, 1):
            model.named[len(model.named)] = body
            return model.named[len(model.named) - 1]
        return body

    def row(body, low, high):
        scale, shift = pick(1, 1, 4, -1, -0.5), pick(0, 0, 3)
        low, high = sorted([scale * low + shift, scale * high + shift])
        body = pick(scale * body, body / (1 / scale)) + shift
        if low == high:
            return pick(body == number(low), number(low) == body, body - low == 0)
        if np.isfinite(low) and np.isfinite(high):
            return pyo.inequality(number(low), body, number(high))
        return (
            pick(body <= number(high), high - body >= 0) if np.isinf(low) else number(low) <= body
        )

    for cell, low, high in zip(np.ndindex(shape), *case.bounds(), strict=True):
        if cell in x and low == high and pick(True, False):
            x[cell].fix(float(low))
        elif cell in x and pick(0, 0, 0, 1):
            model.rows.add(row(x[cell], float(low), float(high)))
        elif cell in x:
            x[cell].bounds = number(low), None if np.isinf(high) else number(high)
    listed = []
    for n, (kept, lows, highs, weight) in enumerate(case.margins):
        rows, weights = {}, np.broadcast_to(weight, shape)
        for at in product(*(range(shape[axis]) for axis in kept)):
            own = [cell for cell in cells if tuple(cell[axis] for axis in kept) == at]
            low, high = float(np.asarray(lows)[at]), float(np.asarray(highs)[at])
            if own and (np.isfinite(low) or np.isfinite(high)):
                rows[len(rows)] = row(total(weights, own), low, high)
            elif not low <= 0 <= high:
                rows[len(rows)] = pyo.Constraint.Infeasible
        if (style := pick(0, 1, 2)) == 0:
            listed += rows.values()
        elif style == 1:
            home.add_component(
                f"m{n}",
                pyo.Constraint(
                    range(len(rows) + 1),
                    rule=lambda _, r, rows=rows: rows.get(r, pyo.Constraint.Skip),
                ),
            )
        else:
            for r, expression in rows.items():
                home.add_component(f"m{n}_{r}", pyo.Constraint(expr=expression))
    for r in rng.permutation(len(listed)):
        model.rows.add(listed[r])
    constant = pick(0, 7.5)
    model.cost = pyo.Objective(
        expr=total(case.cost, cells) + constant,
        sense=pyo.maximize if case.maximize else pyo.minimize,
    )
    return model, constant


def with_suffixes(model):
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def stock(model):
    """The termination condition and the optimum by stock HiGHS, on a clone."""
    model = model.clone()
    for suffix in ("dual", "rc"):
        model.del_component(suffix)
    outcome = pyo.SolverFactory("highs").solve(
        model, load_solutions=False, options={"mip_rel_gap": 0}
    )
    if not pyo.check_optimal_termination(outcome):
        return str(outcome.solver.termination_condition), None
    return "optimal", pytest.approx(outcome.problem.upper_bound, rel=1e-6, abs=1e-6)


def ours(model, **options):
    outcome = pyo.SolverFactory("mitp").solve(model, **options)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not pyo.check_optimal_termination(outcome):
        return str(outcome.solver.termination_condition), None
    assert_satisfied(model)
    return "optimal", pyo.value(objectives[0]) if objectives else 0


def assert_satisfied(model):
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-6, row.name


def assert_duals_valid(model):
    """Stationarity and complementary slackness, read from the model by Pyomo itself."""
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    sign, reduced = int(objective.sense), pyo.ComponentMap()
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    for factor, expression in [
        (1, objective.expr),
        *((-model.dual[row], row.body) for row in rows),
    ]:
        form = generate_standard_repn(expression)
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            reduced[variable] = reduced.get(variable, 0) + factor * coefficient
    for row in rows:
        dual = sign * model.dual[row]
        assert abs(dual) < 1e-7 or (row.lslack() if dual > 0 else row.uslack()) < 1e-6, row.name
    for variable, cost in reduced.items():
        assert model.rc[variable] == pytest.approx(cost, abs=1e-7)
        bound = variable.lb if sign * cost > 0 else variable.ub
        assert abs(cost) < 1e-7 or variable.value == pytest.approx(bound), variable.name


SUPPLY, DEMAND = {"P": 35, "Q": 60}, {"A": 32, "B": 30, "C": 27}
COST = dict(zip(product(SUPPLY, DEMAND), [2.25, 1.53, 1.62, 2.5, 1.92, 1.26], strict=True))


def plain(plants=tuple(SUPPLY), markets=tuple(DEMAND), **variable):
    """The textbook model, with mutable demand."""
    m = pyo.ConcreteModel()
    m.I, m.J = pyo.Set(initialize=plants), pyo.Set(initialize=markets)
    m.need = pyo.Param(
        m.J, initialize=dict(zip(markets, DEMAND.values(), strict=True)), mutable=True
    )
    m.x = pyo.Var(m.I, m.J, **(variable or {"domain": pyo.NonNegativeReals}))
    have = dict(zip(plants, SUPPLY.values(), strict=True))
    m.supply = pyo.Constraint(m.I, rule=lambda m, i: sum(m.x[i, j] for j in m.J) <= have[i])
    m.demand = pyo.Constraint(m.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) >= m.need[j])
    m.cost = pyo.Objective(
        expr=sum(c * x for c, x in zip(COST.values(), m.x.values(), strict=True))
    )
    return m


def snapshot(model):
    """All that a transformation could change."""
    return [
        (v.name, v.value, v.fixed, str(v.lower), str(v.upper))
        for v in model.component_data_objects(pyo.Var)
    ]
