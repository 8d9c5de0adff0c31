"""What a result keeps of its solve, for a later start and for the questions that follow."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import OPEN, Formulation
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.errors import SolverError
from mitp_pyomo.solver.answers import Basis, Start
from mitp_pyomo.solver.retries import solve_checked
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True, eq=False)
class Solved:
    """`program` is the formulation's, with the call's tolerance and options."""

    formulation: Formulation
    program: Program
    plan: Plan
    duals: Array | None = None
    basis: Basis | None = None
    optimal: bool = False

    @property
    def start(self) -> Start:
        return Start(None, self.plan, self.duals, None if self.duals is None else self.basis)

    @cached_property
    def priced(self) -> "Solved | None":
        """An LP with this plan and duals that prove it optimal, if there is one.

        Where only some columns are whole numbers, it is the LP with those held as they are.
        """
        program = self.program
        if self.duals is not None and not self.formulation.has_switches:
            return self
        if not self.optimal or program.sets[0].integer.all():
            return None
        held = self._with_whole_columns_held()
        with suppress(SolverError):
            answer = solve_checked("auto", held, Session(), Start(self.plan, self.plan))
            if answer.plan is not None and answer.multipliers is not None:
                return replace(self, program=held, duals=answer.multipliers, basis=answer.basis)
        return None

    @property
    def prices(self) -> Array | None:
        duals = None if self.priced is None else self.priced.duals
        return None if duals is None else self.stated_duals(duals)

    def stated_duals(self, duals: Array) -> Array:
        """The shadow price of each stated row, in the user's sense."""
        lower, upper = self.formulation.limit_rows
        return np.asarray(self.program.sign * (duals[upper] + duals[lower] * (lower != upper)))

    def reduced_costs(self, index: Array) -> Array:
        """Of some columns of the first set, in the user's sense; NaN where there is none."""
        assert self.duals is not None
        own, values = self.program.sets[0], np.full(index.shape[1], np.nan)
        columns = own.columns(index[:, (exists := own.exists(index))])
        reduced = columns.exactly_reduced(self.duals)
        reduced[np.abs(reduced) <= ROUNDING * columns.term_sizes(self.duals) / 16] = 0.0
        values[exists] = self.program.sign * reduced
        return values

    def _with_whole_columns_held(self) -> Program:
        program, sets = self.program, list(self.program.sets)
        for number, own in enumerate(sets):
            if isinstance(own, SparseColumns) and own.integer.any():
                values = program.values_of(self.plan, number)
                lower, upper = (np.where(own.integer, values, b) for b in (own.lower, own.upper))
                sets[number] = replace(own, lower=lower, upper=upper)
        limits, is_open = program.limits.copy(), self.formulation.extras(self.plan)[OPEN] > 0
        for _, stated, rows, _ in self.formulation.links:  # a big M must not take a row's price
            limits[:, rows[is_open[stated]]] = OUTWARDS * np.inf
        return replace(program, sets=tuple(sets), limits=limits).relaxed()
