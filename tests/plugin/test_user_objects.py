"""Models as people build and pass them: odd indices, nested expressions, blocks and threads."""

import datetime
import enum
import io
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import mitp_pyomo as mitp
from mitp_pyomo.plugin.read.expressions import Terms
from tests.plugin.styles import ours, plain, stock
from tests.support import seeds


class Anonymous:
    def __repr__(self):
        return "a plant"


Site = enum.Enum("Site", "NORTH SOUTH")
DAY = datetime.date(2030, 1, 1)
PLANTS = {
    "nan": ["P", float("nan")],
    "numpy nan": list(np.array([1.5, np.nan])),
    "two nans": [float("nan"), float("nan")],
    "printed alike": [Anonymous(), Anonymous()],
    "one day twice": [np.datetime64(DAY, "ns"), DAY],
    "none": ["P", None],
    "numpy dates": list(np.array([DAY, "2030-01-02"], dtype="M8[ns]")),
    "nanoseconds": list(np.array([1, 2], dtype="M8[ns]")),
    "timestamps": [pd.Timestamp(1), pd.Timestamp(2)],
    "no time": [pd.NaT, pd.Timestamp(DAY)],
    "numpy no time": [np.datetime64("NaT", "D"), np.datetime64(DAY)],
    "durations": [np.timedelta64(1, "D"), datetime.timedelta(2)],
    "tuples": [(np.int64(1), np.datetime64(DAY)), (np.float32(0.1), Decimal("0.1"))],
    "frozensets": [frozenset([0, 8]), frozenset(["a", DAY])],
    "enums": list(Site),
    "objects": [object(), object()],
    "midnight": [DAY, datetime.datetime(2030, 1, 1)],
    "uneven": [("P", 1), ("Q", 1, 2)],
    "one and many": ["P", ("P", 1)],
    "bytes and inf": [b"P", float("inf")],
}


def shipping(plants, most, mixed):
    m = pyo.ConcreteModel()
    m.plants = pyo.Set(initialize=plants, dimen=None if isinstance(plants[1], tuple) else 1)
    m.x = pyo.Var(m.plants, ["A", "B"], domain=pyo.NonNegativeReals)
    m.supply, m.demand = pyo.Constraint(m.plants), pyo.Constraint(["A", "B"])
    for plant in plants:
        m.supply[plant] = m.x[plant, "A"] + m.x[plant, "B"] <= most
    for market, least in ("A", 30), ("B", 40):
        m.demand[market] = sum(m.x[plant, market] for plant in plants) >= least
    m.cost = pyo.Objective(expr=sum(c * x for c, x in zip([1, 3, 2, 7], m.x.values(), strict=True)))
    if mixed:
        m.hired = pyo.Var(bounds=(0, 1))
        m.first = pyo.Constraint(expr=m.x[plants[0], "A"] + m.hired >= 1)
    return m


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("kind", PLANTS)
def test_any_hashable_index_is_solved_explained_reported_and_saved(kind, mixed, tmp_path):
    for most, objective in (50, 170), (30, None):
        m = shipping(PLANTS[kind], most, mixed)
        result = mitp.solve(m)
        assert result.objective == objective and (objective or "10 short" in result.reason)
        assert mitp.verify(m, result.certificate)
        assert mitp.verify(m, mitp.Certificate.from_json(result.certificate.to_json()))
        result.write_report(tmp_path / "report.html")
        result.write_report(tmp_path / "report.xlsx")
        if objective:
            assert [result.duals["supply"][plant] for plant in PLANTS[kind]] == [-1, 0]
            assert len(result.plan.to_pandas()) == len(result.plan) and str(result)


@pytest.mark.parametrize(("need", "objective"), [(8, 11), (20, None)])
def test_blocks_whose_indices_print_alike_are_told_apart(need, objective):
    m = pyo.ConcreteModel()
    m.site = pyo.Block([Anonymous(), Anonymous()])
    for block, most in zip(m.site.values(), (5, 7), strict=True):
        block.x = pyo.Var(bounds=(0, None))
        block.room = pyo.Constraint(expr=block.x <= most)
    first, second = (block.x for block in m.site.values())
    m.need = pyo.Constraint(expr=first + second >= need)
    m.cost = pyo.Objective(expr=first + 2 * second)
    result = mitp.solve(m)
    assert result.objective == objective
    assert mitp.verify(m, mitp.Certificate.from_json(result.certificate.to_json()))


def test_a_saved_frozenset_matches_an_equal_one_in_another_order():
    first, second = (shipping(["P", frozenset(order)], 50, True) for order in ([0, 8], [8, 0]))
    saved = mitp.solve(first).certificate.to_json()
    assert mitp.verify(second, mitp.Certificate.from_json(saved))


@pytest.mark.parametrize("depth", [0, 1])
def test_a_deactivated_block_is_refused(depth):
    m = pyo.ConcreteModel()
    m.year = pyo.Block()
    m.year.week = plain()
    [m.year.week, m.year][depth].deactivate()
    for ask in (mitp.solve, mitp.recognize, pyo.SolverFactory("mitp").solve):
        with pytest.raises(mitp.ProblemError, match="deactivated"):
            ask(m.year.week)


@pytest.mark.parametrize("legacy", [True, False])
def test_threads_that_share_a_solver_keep_their_own_options(legacy):
    solver, both = (pyo.SolverFactory if legacy else SolverFactory)("mitp"), threading.Barrier(2)

    class Meeting(io.StringIO):
        def write(self, text):
            if not self.tell():
                both.wait(30)
            return super().write(text)

    def loads(load):
        model = plain()
        options = {"mip_rel_gap": 0.5}
        solver.solve(model, tee=Meeting(), load_solutions=load, solver_options=options)
        return model.x["P", "A"].value is not None

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(loads, [True, False])) == [True, False]
    assert solver.config.solver_options.value() == {} and not solver.config.tee


@pytest.mark.parametrize("seed", seeds(40))
def test_shared_expressions_give_what_stock_highs_gives(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x, m.held = pyo.Var(range(6), bounds=(-3, 4)), pyo.Var(initialize=0.5)
    m.rate, m.named = pyo.Param(initialize=0.75, mutable=True), pyo.Expression(pyo.Any)
    m.held.fix()
    m.growth, m.rows = pyo.Expression(expr=1 + m.rate * m.held), pyo.ConstraintList()
    parts = list(m.x.values())
    for step in range(16):
        a, b = (parts[n] for n in rng.integers(max(0, len(parts) - 7), len(parts), 2))
        options = [
            a - 0.5 * b + 1,
            m.growth * a + b,
            (a + b) / m.growth,
            m.held * (a + 2),
            -a + m.rate,
        ]
        m.named[step] = options[rng.integers(len(options))]
        parts.append(m.named[step] if step % 2 else m.named[step].expr)
    for part in rng.integers(6, len(parts), 30).tolist():
        m.rows.add(parts[part] + m.x[part % 6] / 7 <= rng.uniform(3, 12))
    m.cost = pyo.Objective(expr=parts[-1] - parts[-2] - pyo.quicksum(m.x.values()) / 3)
    status, optimum = stock(m)
    assert ours(m) == (status, optimum)


@pytest.mark.parametrize("factor", ["number", "fixed", "named", "params"])
def test_a_part_mentioned_twice_at_each_of_many_levels_is_read_once(factor):
    m, count = pyo.ConcreteModel(), 1500  # deeper than Python's recursion limit
    m.x, m.half = pyo.Var(bounds=(0, None)), pyo.Var(initialize=0.5)
    m.rate, m.named = pyo.Param(initialize=0.5, mutable=True), pyo.Expression(range(count))
    m.half.fix()
    m.rows, level, one = pyo.ConstraintList(), m.x + 1, m.rate + m.rate
    for t in range(count):
        if factor in ("number", "fixed"):
            half = 0.5 if factor == "number" else m.half
            level = half * level + level * half
        else:
            m.named[t] = one = one * m.rate + m.rate * one
            one = m.named[t] if factor == "named" else one
            level = one * (m.x + 1)
        m.rows.add(level >= 4)
    m.cost = pyo.Objective(expr=m.x)
    assert mitp.solve(m).objective == 3
    assert len(Terms([row.expr.args[1] for row in m.rows.values()]).variables) < 10 * count


def test_a_deeply_shared_part_that_is_not_linear_is_named():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    level = m.x
    for _ in range(60):
        level = level * level + level
    m.row = pyo.Constraint(expr=level <= 1)
    with pytest.raises(mitp.ProblemError, match="row: it is not linear"):
        mitp.solve(m)
