"""Whole plans and tall models against plain HiGHS: python -m benchmarks.plans. Data are made up."""

import time

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

import mitp_pyomo as mitp
from benchmarks.measuring import heading, row
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.statement.problem import program_of


def yearly(
    rng: Generator, plants=10, towns=350, goods=5, months=12, *, sites=False
) -> mitp.Problem:
    """Too few hours for the summer, so stock is built beforehand and some sales are lost.

    With `sites` there are hours to spare, and each plant has a cost to keep.
    """
    at = rng.random((plants + towns, 2))
    freight = 6 + 70 * np.linalg.norm(at[:plants, None] - at[plants:], axis=2)
    season = 1 - 0.4 * np.cos(np.arange(months) * 2 * np.pi / months)
    demand = np.ceil(
        rng.lognormal(2, 1, (towns, goods, 1)) * season * rng.uniform(0.8, 1.2, months)
    )
    hours = np.round(rng.uniform(0.1, 0.3, goods), 2)
    even = (demand * hours[:, None]).sum() / plants / months * (1.6 if sites else 1)
    margins = [
        mitp.Margin(
            "hours",
            ["plant", "month"],
            at_most=mitp.Table("plant", np.round(even * rng.uniform(0.8, 1.2, plants))),
            weight=mitp.Table("good", hours),
            carry=mitp.Carry("month", cost=12, at_most=round(even / 2)),
        ),
        mitp.Margin(
            "demand",
            ["town", "good", "month"],
            equals=demand,
            penalty=mitp.Table("good", rng.integers(90, 250, goods)),
        ),
    ]
    cost = mitp.Table(["plant", "town"], freight.round(2))
    cost += mitp.Table(["plant", "good"], rng.uniform(15, 30, (plants, goods)).round(2))
    if sites:
        upkeep = (demand.sum() / plants * rng.uniform(4, 20, plants)).round()
        margins.append(mitp.Margin("site", "plant", opening_cost=upkeep))
    axes = {"plant": plants, "town": towns, "good": goods, "month": months}
    return mitp.Problem(axes, margins, cost)


def capacities(rng: Generator, hours=3000) -> pyo.Block:
    """What to build of four kinds of generator and a battery, to meet the load of every hour."""
    times, kinds, m = range(hours), range(4), pyo.ConcreteModel()
    day = np.sin(np.arange(hours) * np.pi / 12)
    load = (100 + 25 * day) * rng.uniform(0.9, 1.1, hours)
    weather = [
        np.ones(hours),
        np.ones(hours),
        rng.beta(2, 3, hours),
        day.clip(0) * rng.random(hours),
    ]
    m.built, m.battery = pyo.Var(kinds, bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.output = pyo.Var(kinds, times, bounds=(0, None))
    m.charge, m.discharge, m.level = (pyo.Var(times, bounds=(0, None)) for _ in range(3))
    m.available = pyo.Constraint(
        kinds, times, rule=lambda m, k, t: m.output[k, t] <= float(weather[k][t]) * m.built[k]
    )
    m.room = pyo.Constraint(times, rule=lambda m, t: m.level[t] <= m.battery)
    m.store = pyo.Constraint(
        times,
        rule=lambda m, t: (
            m.level[t] == m.level[(t - 1) % hours] + 0.85 * m.charge[t] - m.discharge[t]
        ),
    )
    m.meet = pyo.Constraint(
        times,
        rule=lambda m, t: sum(m.output[:, t]) + m.discharge[t] - m.charge[t] == float(load[t]),
    )
    building = sum(price * m.built[k] for k, price in enumerate([6, 20, 14, 5])) + 0.7 * m.battery
    fuel = sum(price * sum(m.output[k, :]) for k, price in enumerate([80, 35]))
    m.cost = pyo.Objective(expr=hours * building + fuel)
    return m


def timed(call, *arguments):
    began = time.perf_counter()
    return call(*arguments), time.perf_counter() - began


def by_highs(problem: mitp.Problem) -> tuple[float, float]:
    """The optimum, and the seconds of the faster of HiGHS's two methods, given the LP as arrays."""
    program, best = program_of(problem), (np.nan, np.inf)
    columns = all_columns(program)
    matrix = columns.matrix.without_zeros()
    for method in ("ipm", "simplex"):
        highs = highspy.Highs()
        for option in {"output_flag": False, "solver": method, "time_limit": best[1]}.items():
            highs.setOptionValue(*option)
        highs.passModel(
            *(len(columns), program.row_count, len(matrix.rows), 1, 1, 0.0),
            *(columns.cost, columns.lower, columns.upper, *program.limits),
            *(matrix.starts[:-1].astype("i4"), matrix.rows.astype("i4"), matrix.weights),
            np.zeros(len(columns), "i4"),
        )
        seconds = timed(highs.run)[1]
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and seconds < best[1]:
            best = highs.getObjectiveValue(), seconds
    return best


def by_stock(model: pyo.Block) -> tuple[float, float]:
    seconds = timed(pyo.SolverFactory("highs").solve, model)[1]
    return next(model.component_data_objects(pyo.Objective))(), seconds


def main() -> None:
    heading("Shape", "mitp, s", "HiGHS, s", "Times faster")
    for name, make, peer in (
        ("yearly plan", yearly, by_highs),
        ("with 30 plants and 120 towns", lambda rng: yearly(rng, 30, 120), by_highs),
        ("capacities", capacities, by_stock),
    ):
        runs = []
        for seed in range(3):
            result, ours = timed(mitp.solve, make(np.random.default_rng(seed)))
            optimum, theirs = peer(make(np.random.default_rng(seed)))
            assert np.isclose(result.objective, optimum, rtol=1e-6)
            runs.append((ours, theirs, theirs / ours))
        row(name, *np.median(runs, axis=0).tolist())


if __name__ == "__main__":
    main()
