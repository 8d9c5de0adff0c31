"""The ways to solve an instance. Each prepares, untimed, and returns the work to be timed."""

from collections.abc import Callable
from itertools import product
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp
from benchmarks.field import shape
from benchmarks.instances import FAMILIES, Instance, instance

BASELINES = list(product(("ipm", "simplex"), ("off", "on")))
Work = Callable[[], float]


def named(name: str, *which: Any) -> Instance:
    return (instance if name in FAMILIES else shape)(name, *which)


def warm_up() -> None:
    """Import HiGHS and all else that a solve needs, as the others have."""
    mitp.solve(instance("axial-random", size=0.01).problem())


def ours(*which: Any) -> Work:
    warm_up()
    data = named(*which)
    return lambda: mitp.solve(data.problem()).objective


def baseline(setting: tuple[str, str], *which: Any) -> Work:
    return run(whole_lp(named(*which)), setting)


def run(highs: highspy.Highs, setting: tuple[str, str]) -> Work:
    for option in zip(("solver", "presolve"), setting, strict=True):
        highs.setOptionValue(*option)

    def work() -> float:
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()

    return work


def whole_lp(data: Instance, **options: Any) -> highspy.Highs:
    """HiGHS holding the whole LP, for an instance with x ≥ 0."""
    cells, rows, lower, upper = np.indices(data.cost.shape, dtype=np.int32), [], [], []
    for kept, sense, limits, _ in data.margins:
        rows.append(len(lower) + np.ravel_multi_index(cells[list(kept)], limits.shape).ravel())
        lower += [-np.inf] * limits.size if sense == "at_most" else limits.ravel().tolist()
        upper += [np.inf] * limits.size if sense == "at_least" else limits.ravel().tolist()
    weights = [np.ravel(margin.weight) for margin in data.margins]
    return loaded(data.cost.ravel(), rows, weights, (lower, upper), **options)


def loaded(
    cost: np.ndarray, rows: list, weights: list, limits: tuple, **options: Any
) -> highspy.Highs:
    """Each column has an entry in each line of `rows` and `weights`."""
    count, index = len(cost), np.stack(rows, axis=1).astype(np.int32).ravel()
    values = np.stack([np.broadcast_to(line, count) for line in weights], axis=1, dtype=float)
    highs = highspy.Highs()
    for option in {"output_flag": False, **options}.items():
        highs.setOptionValue(*option)
    highs.passModel(
        *(count, len(limits[0]), len(index), 1, 1, 0.0),
        *(cost, np.zeros(count), np.full(count, np.inf), *limits),
        *(np.arange(count, dtype=np.int32) * len(rows), index, values.ravel()),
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


def with_pot(*which: Any) -> Work:
    data = named(*which)
    (first, second), cost = (margin.limits for margin in data.margins), data.cost
    if data.margins[0].sense == "at_most":  # what is not sent goes to a customer that costs nothing
        second = np.append(second, first.sum() - second.sum())
        cost = np.pad(cost, ((0, 0), (0, 1)))
    return pot_on(first, second, cost)


def pot_on(first: np.ndarray, second: np.ndarray, cost: Any) -> Work:
    import ot

    ot.emd2(np.ones(50), np.ones(50), np.random.default_rng(0).random((50, 50)))
    return lambda: float(ot.emd2(first, second, cost, numItermax=10**9))
