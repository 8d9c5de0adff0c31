"""Inside Pyomo: building a model, and solving one that the user wrote."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp
from benchmarks.contenders import Work, hand_written_model, solved_with
from benchmarks.instances import instance
from benchmarks.measuring import heading, isolated, require_equal, row
from benchmarks.models import MODELS


def building(ours: bool) -> Work:
    data = instance("axial-geometric")
    return lambda: len((mitp.build_model(data.problem()) if ours else hand_written_model(data)).x)


def seeded(name: str) -> pyo.ConcreteModel:
    return MODELS[name](np.random.default_rng(0))


def axial() -> pyo.ConcreteModel:
    return hand_written_model(instance("axial-geometric"))


def covering(columns: int = 20_000) -> pyo.ConcreteModel:
    """Random rows of five entries, with no array in them."""
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(range(columns), bounds=(0, 10)), pyo.ConstraintList()
    for _ in range(columns // 4):
        terms = zip(
            rng.uniform(1, 2, 5).tolist(), rng.integers(columns, size=5).tolist(), strict=True
        )
        model.rows.add(sum(weight * model.x[column] for weight, column in terms) >= 1)
    model.cost = pyo.Objective(
        expr=sum(c * model.x[n] for n, c in enumerate(rng.random(columns).tolist()))
    )
    return model


def small_covering() -> pyo.ConcreteModel:
    return covering(200)


def solving(make: Callable[[], pyo.ConcreteModel], ours: bool) -> Work:
    solver, model = "mitp" if ours else "highs", make()
    solved_with(solver, covering(20))  # so that neither pays for imports
    return lambda: solved_with(solver, model)


def main() -> None:
    heading("Task", "mitp", "Stock Pyomo", "Times faster")
    for name, prepare, *arguments in (
        *((f"solve {name}", solving, partial(seeded, name)) for name in MODELS),
        ("build axial-geometric, 10^6 cells", building),
        ("solve it, as written by hand", solving, axial),
        ("solve a covering LP of 20,000 variables", solving, covering),
        ("solve a covering LP of 200 variables", solving, small_covering),
    ):
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        ours, stock = (isolated(prepare, *arguments, flag, limit=600) for flag in (True, False))
        require_equal(ours.value, stock.value)
        row(name, ours, stock, stock.seconds / ours.seconds)


if __name__ == "__main__":
    main()
