"""Each mutable Param of a built model means what the same number means in a Problem."""

import pickle
from copy import deepcopy
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from tests.planning.cases import Rows, planning_case
from tests.plugin.styles import ours, stock
from tests.support import seeds

UNLIMITED = {"at_least": -inf}


def numbers_of(case):
    """The numbers by row behind each Param, by its name."""
    found = {}
    for rows in (rows for rows in case.margins if rows.name != "all"):
        tables = rows.limits | {"penalty": rows.penalty, "opening_cost": rows.opening}
        tables["carry_cost"] = rows.carry and rows.carry[1]
        found |= {(rows.name, kind): table for kind, table in tables.items() if table}
    return found


def built(problem):
    model = mitp.build_model(problem)
    model.zero = pyo.Var(bounds=(0, 0))  # stock HiGHS gives no status for a model without columns
    model.objective.expr += model.zero
    return model


@pytest.mark.parametrize("seed", seeds(10))
def test_a_changed_param_gives_what_the_changed_problem_gives(seed):
    rng, case = np.random.default_rng(seed), planning_case(seed, integer=False)
    if seed % 2:
        case.lower = 0
    if seed % 4 == 3:  # only a margin bounds the cells, so the links rest on Params
        case.upper, weights = dict.fromkeys(case.upper, inf), dict.fromkeys(case.upper, 1)
        case.margins.append(Rows("all", (), None, weights, {"at_most": {(): 300}}))
    finite = deepcopy(numbers_of(case))
    for (_, kind), table in numbers_of(case).items():
        for key in table if kind != "equals" else ():
            table[key] = UNLIMITED.get(kind, inf) if rng.random() < 0.2 else table[key]
    model = built(case.problem())
    for (name, kind), table in numbers_of(case).items():
        param = model.component(f"{name}_{kind}")
        if param is None or not param.mutable:
            continue
        for key, stated in finite[name, kind].items():
            if kind == "equals":
                table[key] += float(rng.random() < 0.2)
            elif abs(table[key]) == inf:
                table[key] = 2.0 if stated == inf else stated
            elif rng.random() < 0.3:
                table[key] = UNLIMITED.get(kind, inf)
            param[key or None] = table[key]
        status, optimum = stock(built(case.problem()))
        assert mitp.solve(case.problem()).objective == optimum
        assert stock(model) == (status, optimum)
        assert mitp.solve(model).objective == optimum


def hauling(demand=None, **supply):
    margins = [
        mitp.Margin("supply", "plant", **supply),
        mitp.Margin("demand", "market", **(demand or {"equals": [30, 40]})),
    ]
    axes = {"plant": ["P", "Q"], "market": ["A", "B"]}
    return mitp.build_model(mitp.Problem(axes, margins, cost=[[1, 3], [2, 7]]))


def test_an_unlimited_row_that_opens_follows_its_limit():
    model = hauling(at_most=[inf, 50], opening_cost=5)
    assert ours(model) == stock(model) == ("optimal", 155)
    model.supply_at_most["P"] = 50
    assert ours(model) == stock(model) == ("optimal", 180)


def test_a_link_outlasts_the_limit_that_was_tightest():
    model = hauling({"at_least": [30, 40], "at_most": 45}, at_most=50, opening_cost=5)
    model.demand_at_most["A"] = inf
    assert ours(model) == stock(model) == ("optimal", 180)


def test_a_row_that_nothing_bounds_any_more_is_refused():
    model = hauling({"at_least": [30, 40]}, at_most=50, opening_cost=5)
    with pytest.raises(mitp.ProblemError, match=r"supply_at_most\['P'\] must stay finite"):
        pickle.loads(pickle.dumps(model.clone())).supply_at_most["P"] = inf
    model.supply_at_most["P"] = 70
    assert ours(model) == stock(model) == ("optimal", 155)
