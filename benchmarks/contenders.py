"""The ways to solve an instance. Each prepares, untimed, and returns the work to be timed."""

import logging
from collections.abc import Callable
from itertools import product
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp
from benchmarks.instances import Instance, instance

BASELINES = list(product(("ipm", "simplex"), ("off", "on")))
Work = Callable[[], float]


def ours(*which: Any) -> Work:
    mitp.solve(instance("axial-random", size=0.01).problem())  # imports HiGHS, as the others have
    data = instance(*which)
    return lambda: mitp.solve(data.problem()).objective


def baseline(setting: tuple[str, str], *which: Any) -> Work:
    highs = whole_lp(instance(*which), solver=setting[0], presolve=setting[1])

    def work() -> float:
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()

    return work


def whole_lp(data: Instance, **options: Any) -> highspy.Highs:
    """HiGHS holding the whole LP, for an instance with unit weights and x ≥ 0."""
    count, cells = data.cost.size, np.indices(data.cost.shape, dtype=np.int32)
    rows, lower, upper = [], [], []
    for kept, sense, limits, _ in data.margins:
        rows.append(len(lower) + np.ravel_multi_index(cells[list(kept)], limits.shape).ravel())
        lower += [-np.inf] * limits.size if sense == "at_most" else limits.ravel().tolist()
        upper += [np.inf] * limits.size if sense == "at_least" else limits.ravel().tolist()
    index = np.stack(rows, axis=1, dtype=np.int32).ravel()
    highs = highspy.Highs()
    for option in {"output_flag": False, **options}.items():
        highs.setOptionValue(*option)
    highs.passModel(
        *(count, len(lower), len(index), 1, 1, 0.0),
        *(data.cost.ravel(), np.zeros(count), np.full(count, np.inf), lower, upper),
        *(np.arange(count, dtype=np.int32) * len(rows), index, np.ones(len(index))),
        np.zeros(count, dtype=np.int32),
    )
    return highs


def hand_written_model(data: Instance) -> pyo.ConcreteModel:
    """With ordinary rules and sums, as a textbook would have it."""
    model, sets = pyo.ConcreteModel(), [range(length) for length in data.cost.shape]
    model.x = pyo.Var(*sets, domain=pyo.NonNegativeReals)
    for number, (kept, sense, limits, _) in enumerate(data.margins):

        def rule(
            m: Any, *at: int, kept: tuple = kept, sense: str = sense, limits: Any = limits
        ) -> Any:
            ranges = [[at[kept.index(a)]] if a in kept else own for a, own in enumerate(sets)]
            total = sum(m.x[cell] for cell in product(*ranges))
            return total == limits[at] if sense == "equals" else total <= limits[at]

        model.add_component(f"m{number}", pyo.Constraint(*(sets[a] for a in kept), rule=rule))
    model.cost = pyo.Objective(expr=sum(data.cost[cell] * model.x[cell] for cell in product(*sets)))
    return model


def solved_with(solver: str, model: pyo.ConcreteModel) -> float:
    outcome = pyo.SolverFactory(solver).solve(model)
    pyo.assert_optimal_termination(outcome)
    return outcome.problem.upper_bound


def hand_written(*which: Any) -> Work:
    data = instance(*which)
    return lambda: solved_with("highs", hand_written_model(data))


def with_linopy(*which: Any) -> Work:
    import linopy
    import pandas as pd
    import xarray as xr

    logging.disable(logging.WARNING)
    data = instance(*which)
    coords = [pd.RangeIndex(length, name=name) for name, length in data.axes.items()]

    def work() -> float:
        model = linopy.Model()
        x = model.add_variables(lower=0, coords=coords)
        for kept, sense, limits, _ in data.margins:
            total = x.sum([own.name for axis, own in enumerate(coords) if axis not in kept])
            limit = xr.DataArray(limits, [coords[axis] for axis in kept])
            model.add_constraints(total == limit if sense == "equals" else total <= limit)
        model.add_objective((xr.DataArray(data.cost, coords) * x).sum())
        model.solve("highs", io_api="direct", output_flag=False)
        return model.objective.value

    return work


def with_pot(*which: Any) -> Work:
    import ot

    data = instance(*which)
    first, second = (margin.limits for margin in data.margins)
    return lambda: float(ot.emd2(first, second, data.cost, numItermax=10**9))
