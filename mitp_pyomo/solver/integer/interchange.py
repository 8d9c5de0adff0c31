"""Chooses which switches to open, by dropping, adding and swapping them (Teitz and Bart, 1968).

The duals of the LP with the switches held give an estimate for every move at once, as in the fast
interchange of Whitaker (1983). Only the likeliest moves are tried, each by an LP.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import (
    Answer,
    Optimise,
    Start,
    Trouble,
)
from mitp_pyomo.solver.integer.big_m import Links
from mitp_pyomo.solver.session import Session

_EFFORT = 25  # the columns of all its LPs together, as a multiple of the problem's
_LEAST_CHARGE = 0.05  # of the problem's columns: what the work around even a small LP is worth
_BATCH = 3  # one in this many of the drops that seem to pay are made at once
_DROPS, _ADDS, _SWAPS = 2, 2, 8  # that are tried, before the choice counts as the best nearby


class _Choice(NamedTuple):
    """`values` and `reduced` have an entry for each column."""

    cost: float
    values: Array
    reduced: Array


def open_switches(
    program: Program, columns: Columns, solve_lp: Optimise, session: Session
) -> Plan | None:
    """A good plan, if the only whole numbers are switches."""
    links = Links.of(columns, program.limits)
    free = np.flatnonzero(columns.integer & (columns.lower < columns.upper))
    if not len(free) or not np.isin(free, links.switches).all():
        return None
    session.report("local search")
    return _Interchange(program, columns, links, solve_lp, session).run()


class _Interchange:
    """A column's *customer* is the row with a demand that it can fill soonest, at its `_size`."""

    def __init__(
        self, program: Program, columns: Columns, links: Links, solve_lp: Optimise, session: Session
    ) -> None:
        self._program, self._columns, self._links = as_written(program), columns, links
        self._solve_lp, self._session = solve_lp, session
        self._budget, self._tried = float(_EFFORT * len(columns)), set[bytes]()
        self._free = columns.integer & (columns.lower < columns.upper)
        matrix, count = columns.matrix, len(columns)
        with np.errstate(divide="ignore", invalid="ignore"):
            filling = program.demands[matrix.rows] / matrix.weights
        filling[~(filling > 0)] = np.inf
        size = matrix.fold(np.minimum, filling, np.inf)
        first = (filling == matrix.spread(size)) & (filling < np.inf)
        self._customer, self._size = (
            np.full(count, program.row_count),
            np.where(size < np.inf, size, 0),
        )
        self._customer[matrix.owners[first]] = matrix.rows[first]
        self._switch, self._load = np.full(count, count), np.zeros(count)  # `count` stands for none
        self._switch[links.cells] = links.switches
        self._load[links.cells] = links.weights / links.big_ms

    def run(self) -> Plan | None:
        choice, plan = self._choice(np.where(self._columns.integer, self._columns.upper, 0)), None
        while choice is not None:
            found = self._program.plan_at(self._columns.index, choice.values)
            if not plan_fault(self._program, found):
                self._session.offer(self._program, plan := found)
            self._session.report()
            tried = map(self._choice, self._moves(choice))
            choice = next((own for own in tried if own and own.cost < choice.cost), None)
        return plan

    def _choice(self, values: Array) -> _Choice | None:
        """The best plan with the whole columns at these values, unless it has been tried."""
        program, columns, links = self._program, self._columns, self._links
        values = np.where(columns.integer, values, 0.0)
        if self._budget < 0 or (key := values[columns.integer].tobytes()) in self._tried:
            return None
        held, shut = ~columns.integer, values[links.switches] == 0
        held[links.cells[shut]] = False
        own = columns[held]
        self._tried.add(key)
        self._budget -= len(own) + _LEAST_CHARGE * len(columns)
        axis = Axis("column", range(len(own)))
        cells = SparseColumns.of(axis, own.matrix, own.cost, own.lower, own.upper)
        limits = program.limits - columns.matrix.times(values, program.row_count)
        with suppress(Trouble):
            session = Session(method=self._session.method)
            lp = replace(program, sets=(cells,), limits=limits)
            answer = self._solve_lp(lp, session, Start()) if len(own) else Answer(Kind.INFEASIBLE)
            if answer.plan is not None and answer.multipliers is not None:
                values[held], duals = lp.values_of(answer.plan), answer.multipliers.copy()
                duals[links.rows[shut]] = 0.0
                return _Choice(float(columns.cost @ values), values, columns.reduced(duals))
        return None

    def _moves(self, choice: _Choice) -> Iterator[Array]:
        """The switches' values after each move that is worth trying, likeliest first."""

        def flipped(switches: Array) -> Array:
            values = choice.values.copy()
            values[switches] = 1 - values[switches]
            return values

        drop, add, pairs, swap = self._estimates(choice)
        drops, adds, swaps = (np.argsort(own, kind="stable") for own in (drop, add, swap))
        batch = int((drop < 0).sum()) // _BATCH
        while batch > 1:
            yield flipped(drops[:batch])
            batch //= 2
        moves = [(drop[n], n) for n in drops[:_DROPS]] + [(add[n], n) for n in adds[:_ADDS]]
        moves += [(swap[n], pairs[:, n]) for n in swaps[:_SWAPS]]
        for change, switches in sorted(moves, key=lambda move: move[0]):
            if change < np.inf:
                yield flipped(switches)

    def _estimates(self, choice: _Choice) -> tuple[Array, Array, Array, Array]:
        """What dropping and adding each column would cost; some pairs, and swapping those."""
        (_, values, reduced), switch, customer = choice, self._switch, self._customer
        count, customers = len(values), self._program.row_count + 1
        is_open = np.append(values > 0, True)[switch]
        extra = reduced * self._size  # for all of a customer's demand to go this way
        share = np.divide(values, self._size, out=np.zeros(count), where=self._size > 0)
        server, second = np.full(customers, count), np.full(customers, extra.max(initial=0))
        used = np.flatnonzero(share > 0)
        used = used[np.argsort(share[used])]
        server[customer[used]] = switch[used]  # the largest share is written last
        other = is_open & ((switch != server[customer]) | (switch == count))
        np.minimum.at(second, customer[other], extra[other].clip(min=0))
        drop = sum_by(switch, share * second[customer], count + 1)[:-1] - reduced
        gain = ~is_open * np.maximum(-extra, 0)
        load = sum_by(switch, (gain > 0) * self._load * self._size, count + 1).clip(min=1)
        add = reduced - (sum_by(switch, gain, count + 1) / load)[:-1]
        drop[~self._free | (values == 0)] = add[~self._free | (values > 0)] = np.inf
        # Customers of the switch that closes may go to the new one, and not to their second best.
        relief = second[customer] - extra.clip(min=0)
        helps = ~is_open & (relief > 0) & (server[customer] < count)
        codes, numbers = np.unique(
            switch[helps] * count + server[customer[helps]], return_inverse=True
        )
        pairs = np.stack(np.divmod(codes, count))
        swap = add[pairs[0]] + drop[pairs[1]] - sum_by(numbers, relief[helps], len(codes))
        return drop, add, pairs, swap
