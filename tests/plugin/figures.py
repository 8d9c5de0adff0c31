"""Judges a model's totals, slacks, prices and ranges by solving it again with one limit moved."""

from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from scipy.optimize import Bounds, LinearConstraint, milp

import mitp_pyomo as mitp
from tests.planning.enumeration import UNLIMITED


class DenseLP:
    """A solved model, with its whole-number variables held at their values."""

    def __init__(self, model):
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        variables = list(model.component_data_objects(pyo.Var))
        column = {id(variable): number for number, variable in enumerate(variables)}
        forms = [generate_standard_repn(e) for e in [*(r.body for r in self.rows), objective.expr]]
        matrix, constants = np.zeros((len(forms), len(variables))), np.zeros(len(forms))
        for line, form in enumerate(forms):
            constants[line] = form.constant
            for variable, weight in zip(form.linear_vars, form.linear_coefs, strict=True):
                if variable.is_integer():
                    constants[line] += weight * round(variable.value)
                else:
                    matrix[line, column[id(variable)]] = weight
        self.sign, self.cost, self.offset = int(objective.sense), matrix[-1], constants[-1]
        self.matrix, self.constants = matrix[:-1], constants[:-1]
        self.bounds, self.limits = _ends(variables), _ends(self.rows)

    def optimum(self, row, sides, limit):
        limits = self.limits.copy()
        limits[sides, row] = limit
        rows = LinearConstraint(self.matrix, *_opened(limits - self.constants))
        found = milp(self.sign * self.cost, constraints=rows, bounds=Bounds(*_opened(self.bounds)))
        return self.sign * found.fun + self.offset if found.status == 0 else inf


def _ends(parts):
    lower = [-inf if part.lb is None else part.lb for part in parts]
    return np.array([lower, [inf if part.ub is None else part.ub for part in parts]], dtype=float)


def _opened(ends):
    return np.where(np.abs(ends) > UNLIMITED, np.copysign(inf, ends), ends)


def assert_figures_hold(model, result):
    lp, ranges = DenseLP(model), mitp.sensitivity(result).limits
    assert list(ranges) == list(result.margins)
    for number, row in enumerate(lp.rows):
        name, key = row.parent_component().name, () if row.index() is None else row.index()
        use, total, limits = result.margins[name], pyo.value(row.body), lp.limits[:, number]
        room, price = np.array([total - limits[0], limits[1] - total]), use.price[key]
        assert [use.total[key], use.slack[key]] == pytest.approx([total, room.min()], abs=1e-6)
        assert result.duals is None or result.duals[name][key] == price
        sides = [0, 1] if limits[0] == limits[1] else [room.argmin()]
        now, ends = limits[sides[0]], [end[key] for end in ranges[name]]
        if room.min() > UNLIMITED or (len(sides) == 1 and np.isclose(*room)):
            continue
        assert ends[0] - 1e-6 <= now <= ends[1] + 1e-6
        for end, way in zip(ends, (-1, 1), strict=True):
            endless = abs(end) > UNLIMITED
            for limit, holds in [(now + 50 * way, True)] if endless else [(end, 1), (end + way, 0)]:
                line = pytest.approx(result.objective + price * (limit - now), abs=1e-6)
                assert (lp.optimum(number, sides, limit) == line) == holds, (row.name, ends)
