"""Chooses which switches to open, by dropping, adding and swapping them (Teitz and Bart, 1968).

A switch is a binary column that lets other columns be used, like the opening of a site.
The duals of the LP with the switches held give an estimate for every move at once, as in the fast
interchange of Whitaker (1983). Only the likeliest moves are tried, each by an LP.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.certificates.trees.links import Links
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Answer, Optimise, Start, Trouble
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class InterchangeParameters:
    budget: int = 25  # the columns of all its LPs together, as a multiple of the problem's
    overhead: float = 0.05  # of the problem's columns, counted for the work around each LP
    drops_per_batched: int = 3  # one in this many of the promising drops are first tried together
    # The best few moves of each kind are tried, before a choice counts as a local optimum.
    drops: int = 2
    adds: int = 2
    swaps: int = 8


_PARAMETERS = InterchangeParameters()


class _Choice(NamedTuple):
    """The best plan for one setting of the switches, with each column's value and reduced cost."""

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
    """These arrays have an entry for each column.

    `_customer` is the row whose demand it meets with the least amount, and `_size` is that amount.
    `_switch` is the column that opens it, and `_load` the share of that switch's capacity that one
    unit takes. The number of rows stands for no customer, and that of columns for no switch.
    """

    def __init__(
        self, program: Program, columns: Columns, links: Links, solve_lp: Optimise, session: Session
    ) -> None:
        self._program, self._columns, self._links = as_written(program), columns, links
        self._solve_lp, self._session = solve_lp, session
        self._budget, self._tried = float(_PARAMETERS.budget * len(columns)), set[bytes]()
        self._free = columns.integer & (columns.lower < columns.upper)
        matrix, count = columns.matrix, len(columns)
        with np.errstate(divide="ignore", invalid="ignore"):
            filling = program.demands[matrix.rows] / matrix.weights
        filling[~(filling > 0)] = np.inf
        size = matrix.fold(np.minimum, filling, np.inf)
        first = (filling == matrix.spread(size)) & (filling < np.inf)
        self._size = np.where(size < np.inf, size, 0)
        self._customer = np.full(count, program.row_count)
        self._customer[matrix.owners[first]] = matrix.rows[first]
        self._switch, self._load = np.full(count, count), np.zeros(count)
        self._switch[links.cells] = links.switches
        self._load[links.cells] = links.weights / links.big_ms

    def run(self) -> Plan | None:
        """Start with every switch open, and take the first move that improves, until none does."""
        choice, plan = self._choice(np.where(self._columns.integer, self._columns.upper, 0)), None
        while choice is not None:
            found = self._program.plan_at(self._columns.index, choice.values)
            if not plan_fault(self._program, found):
                self._session.offer(self._program, plan := found)
            self._session.report()
            tried = map(self._choice, self._moves(choice))
            choice = next((new for new in tried if new and new.cost < choice.cost), None)
        return plan

    def _choice(self, values: Array) -> _Choice | None:
        """The best plan with the whole columns at these values, unless it has been tried."""
        program, columns, links = self._program, self._columns, self._links
        values = np.where(columns.integer, values, 0.0)
        if self._budget < 0 or (key := values[columns.integer].tobytes()) in self._tried:
            return None
        in_lp, shut = ~columns.integer, values[links.switches] == 0
        in_lp[links.cells[shut]] = False
        usable = columns[in_lp]
        self._tried.add(key)
        self._budget -= len(usable) + _PARAMETERS.overhead * len(columns)
        cells = SparseColumns.numbered(usable)
        limits = program.limits - columns.matrix.times(values, program.row_count)
        with suppress(Trouble):
            session = Session(method=self._session.method)
            lp = replace(program, sets=(cells,), limits=limits)
            answer = (
                self._solve_lp(lp, session, Start()) if len(usable) else Answer(Kind.INFEASIBLE)
            )
            if answer.plan is not None and answer.multipliers is not None:
                values[in_lp], duals = lp.values_of(answer.plan), answer.multipliers.copy()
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
        drops, adds, swaps = (np.argsort(costs, kind="stable") for costs in (drop, add, swap))
        batch = int((drop < 0).sum()) // _PARAMETERS.drops_per_batched
        while batch > 1:
            yield flipped(drops[:batch])
            batch //= 2
        moves = [(drop[n], n) for n in drops[: _PARAMETERS.drops]]
        moves += [(add[n], n) for n in adds[: _PARAMETERS.adds]]
        moves += [(swap[n], pairs[:, n]) for n in swaps[: _PARAMETERS.swaps]]
        for change, switches in sorted(moves, key=lambda move: move[0]):
            if change < np.inf:
                yield flipped(switches)

    def _estimates(self, choice: _Choice) -> tuple[Array, Array, Array, Array]:
        """The estimated change in cost from each move, or inf where it cannot be made.

        `drop` and `add` have an entry for each column. `pairs` (2, k) has a switch to open and one
        to close, and `swap` (k,) the estimate for each such pair.
        """
        (_, values, reduced), switch, customer = choice, self._switch, self._customer
        count, customers = len(values), self._program.row_count + 1
        is_open = np.append(values > 0, True)[switch]
        extra = reduced * self._size  # the cost of moving all of a customer's demand to a column
        share = np.divide(values, self._size, out=np.zeros(count), where=self._size > 0)
        # For each customer: the switch that serves most of it, and the extra cost of the next best.
        server, second = np.full(customers, count), np.full(customers, extra.max(initial=0))
        used = np.flatnonzero(share > 0)
        used = used[np.argsort(share[used])]
        server[customer[used]] = switch[used]  # the largest share is written last
        other = is_open & ((switch != server[customer]) | (switch == count))
        np.minimum.at(second, customer[other], extra[other].clip(min=0))
        # A drop saves the switch's cost, and sends its customers to their next best.
        drop = sum_by(switch, share * second[customer], count + 1)[:-1] - reduced
        # An add wins the customers that gain by it, scaled down if they pass its capacity.
        gain = ~is_open * np.maximum(-extra, 0)
        load = sum_by(switch, (gain > 0) * self._load * self._size, count + 1).clip(min=1)
        add = reduced - (sum_by(switch, gain, count + 1) / load)[:-1]
        drop[~self._free | (values == 0)] = add[~self._free | (values > 0)] = np.inf
        # In a swap, customers of the closed switch may go to the new one instead of the next best.
        relief = second[customer] - extra.clip(min=0)
        helps = ~is_open & (relief > 0) & (server[customer] < count)
        codes = switch[helps] * count + server[customer[helps]]
        codes, numbers = np.unique(codes, return_inverse=True)
        pairs = np.stack(np.divmod(codes, count))
        swap = add[pairs[0]] + drop[pairs[1]] - sum_by(numbers, relief[helps], len(codes))
        return drop, add, pairs, swap
