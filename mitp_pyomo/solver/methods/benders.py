"""Benders' decomposition, for a program whose whole numbers are few beside its other columns."""

from contextlib import suppress
from math import inf

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.solver.contracts import Answer, Method, Trouble
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.first_plan import cheapest, first_plan
from mitp_pyomo.solver.integer.incumbent import Incumbent
from mitp_pyomo.solver.integer.interchange import open_switches
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.trees.benders import BendersMaster
from mitp_pyomo.solver.trees.search import GivenUp, TreeSearch

_FEWEST_COLUMNS = 3000  # on fewer, HiGHS's search is over before the first few cuts are made
_COLUMNS_PER_WHOLE = 200  # with fewer, the master needs too many cuts for what each one saves
_MOST_WHOLE = 200
_FEWEST_FOR_INTERCHANGE = 20  # switches; among fewer, the master finds the best choice as soon


class Benders(Method):
    """Where it is losing, HiGHS's search goes on from its best plan and its cuts."""

    reported_as = "benders"

    def work(self) -> float:
        """The user's options for HiGHS, and a retry's tolerances, are meant for HiGHS's search."""
        program, options = self.program, self.session.options
        for_highs = options.passed or options.cutoff < inf or options.target > -inf
        if for_highs or self.session.sharpness != 1 or not program.mixed_integer:
            return inf
        count = program.cells.count
        whole = sum(map(_count_whole, program.sets))
        applies = count >= _FEWEST_COLUMNS and 0 < whole <= min(
            _MOST_WHOLE, count / _COLUMNS_PER_WHOLE
        )
        return count / 2 if applies else inf

    def solve(self) -> Answer:
        master, answer = self.decomposed(most_cuts=inf)
        if answer.kind is not Kind.UNDECIDED:
            return answer
        columns, known_rows = master.incumbent.columns, master.known_rows()
        return branch_and_bound(
            self.program, columns, self.session, answer.plan, known_rows=known_rows
        )

    def decomposed(self, most_cuts: float) -> tuple[BendersMaster, Answer]:
        """If it gives up, the answer is undecided, with the best plan so far."""
        program, session = self.program, self.session
        columns, best = all_columns(program), first_plan(program, session, self.start)
        is_master = columns.integer & (columns.lower < columns.upper)
        if is_master.sum() > _FEWEST_FOR_INTERCHANGE:
            best = cheapest(program, best, open_switches(program, columns, self.solve_lp, session))
        values = None if best is None else program.values_at(columns.index, best)
        incumbent = Incumbent(program, columns, session, values)
        session.report("benders")
        with np.errstate(all="ignore"):
            master = BendersMaster(incumbent, is_master, self.solve_lp, most_cuts)
            with suppress(GivenUp, Trouble):
                return master, TreeSearch(master).run()
        best = None if incumbent.values is None else incumbent.plan_of(incumbent.values)
        return master, Answer(Kind.UNDECIDED, best)


def _count_whole(columns: ColumnSet) -> int:
    """The whole-number columns that are not fixed."""
    free = columns.integer & (columns.lower < columns.upper) if columns.integer.any() else False
    return int(np.count_nonzero(free)) * (columns.cells.count // max(np.size(free), 1))
