"""A solved model's values, duals and reduced costs, in the form that Pyomo loads them from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.plugin.linear import LinearModel


class Solution(SolutionLoader):  # type: ignore[misc]
    """`duals` are those of the minimisation in `linear`; Pyomo gets them in the user's sense."""

    def __init__(
        self,
        model: Any,
        linear: LinearModel | None,
        values: Array | None = None,
        duals: Array | None = None,
    ) -> None:
        self._pyomo_model, self._linear = model, linear
        self._values, self._duals = values, duals

    @property
    def has_duals(self) -> bool:
        return self._duals is not None

    def load(self) -> bool:
        """Load the values, if there are any, and the suffixes. Return whether there were."""
        if self._values is not None:
            self.load_vars()
        self.load_import_suffixes()
        return self._values is not None

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._values is None:
            raise NoSolutionError
        return _chosen(*self._numbers(self._values), vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        StaleFlagManager.mark_all_as_stale()
        if vars_to_load is not None or self._values is None:
            super().load_vars(vars_to_load)
            return
        for variable, value in zip(*self._numbers(self._values), strict=True):
            variable.set_value(value, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._linear is None or self._duals is None:
            raise NoDualsError
        signed = (self._linear.sign * self._duals + 0.0).tolist()
        duals = dict(zip(self._linear.constraints, signed, strict=True))
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._linear is None or self._duals is None:
            raise NoReducedCostsError
        cost, matrix = self._linear.whole.cost, self._linear.whole.matrix
        paid = sum_by(matrix.columns, matrix.values * self._duals[matrix.rows], len(cost))
        reduced = np.where(self._linear.fixed, 0.0, self._linear.sign * (cost - paid)) + 0.0
        return _chosen(*self._numbers(reduced, fixed_too=True), vars_to_load)

    def load_import_suffixes(self) -> None:
        """With no duals to give, those of an earlier solve are still cleared."""
        if self.has_duals:
            super().load_import_suffixes()
        else:
            self._collect_and_clear_import_suffixes()

    def _numbers(self, by_column: Array, *, fixed_too: bool = False) -> tuple[Array, list[float]]:
        assert self._linear is not None
        columns = np.flatnonzero(self._linear.used & (fixed_too | ~self._linear.fixed))
        return self._linear.variables[columns], by_column[columns].tolist()


def _chosen(variables: Array, numbers: list[float], wanted: Sequence[Any] | None) -> Any:
    found = ComponentMap(zip(variables, numbers, strict=True))
    return found if wanted is None else ComponentMap((v, found[v]) for v in wanted if v in found)
