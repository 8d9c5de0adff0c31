"""A solved model's values, duals and reduced costs, in the form that Pyomo loads them from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.plugin.read.linear import LinearModel

MemberValues = tuple[Sequence[Any], list[float]]  # some of a model's members, and a number for each


class Solution(SolutionLoader):  # type: ignore[misc]
    """Duals and reduced costs are in the user's sense."""

    def __init__(
        self,
        model: Any,
        values: MemberValues | None = None,
        duals: MemberValues | None = None,
        reduced: MemberValues | None = None,
    ) -> None:
        self._pyomo_model, self._values, self._duals, self._reduced = model, values, duals, reduced

    @staticmethod
    def of(
        model: Any, linear: LinearModel, values: Array | None, duals: Array | None
    ) -> "Solution":
        """From a value for each column, and the duals of the minimisation."""
        if values is None:
            return Solution(model)
        used, values = linear.used, values.copy()
        values[linear.fixed & used] = [v.value for v in linear.variables[linear.fixed & used]]
        variables = linear.variables[used].tolist()
        if duals is None:
            return Solution(model, (variables, values[used].tolist()))
        reduced = linear.cost - linear.transposed.times(duals, len(values))  # c - Aᵀy
        reduced = np.where(linear.fixed, 0.0, linear.sign * reduced) + 0.0  # adding 0 clears -0.0
        return Solution(
            model,
            (variables, values[used].tolist()),
            (linear.constraints, (linear.sign * duals + 0.0).tolist()),
            (variables, reduced[used].tolist()),
        )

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
        return _chosen(self._values, vars_to_load)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        if vars_to_load is not None or self._values is None:
            super().load_vars(vars_to_load)
            return
        for variable, value in zip(*self._values, strict=True):
            variable.set_value(value, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._duals is None:
            raise NoDualsError
        duals = dict(zip(*self._duals, strict=True))
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._reduced is None:
            raise NoReducedCostsError
        return _chosen(self._reduced, vars_to_load)

    def load_import_suffixes(self) -> None:
        """With no duals to give, those of an earlier solve are still cleared."""
        if self.has_duals:
            super().load_import_suffixes()
        else:
            self._collect_and_clear_import_suffixes()


def _chosen(numbers: MemberValues, wanted: Sequence[Any] | None) -> Any:
    found = ComponentMap(zip(*numbers, strict=True))
    return found if wanted is None else ComponentMap((v, found[v]) for v in wanted if v in found)
