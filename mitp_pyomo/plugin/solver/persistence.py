"""What a solver object keeps of a model from one solve to the next: its terms, and a start.

Neither can make an answer wrong. `plugin.read.rows` takes over only terms that cannot have changed,
and a start is only a hint, since each answer is checked against the model as it is then.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.cells import Cells, coords_at, ravel_coords
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.plugin.read.expressions import places
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.rows import NO_ROWS, ReadRows
from mitp_pyomo.plugin.state import require_model
from mitp_pyomo.solver.contracts import Basis, Start


class Placement(NamedTuple):
    """Where a program lies in a model: the model's number for each of its rows and its `cells`.

    A row that the model does not have is numbered -1.
    """

    linear: LinearModel
    rows: Array
    columns: Array
    cells: Cells


@dataclass
class Kept:
    """`last` has the last plan and basis, and the place in the model of what they belong to."""

    terms: ReadRows = NO_ROWS
    last: tuple[Start, Placement] | None = None

    def start_for(self, now: Placement) -> Start | None:
        """The last start, moved by the identity of each variable and constraint.

        A new row is basic, and a new column is not.
        """
        if self.last is None:
            return None
        start, then = self.last
        model_rows = places(now.linear.constraints, then.linear.constraints)
        row_then = _inverse(then.rows, len(then.linear.constraints))
        row_then = row_then[np.append(model_rows, -1)[now.rows]]
        model_columns = places(then.linear.variables, now.linear.variables)
        cell_now = _inverse(now.columns, len(now.linear.variables))[model_columns[then.columns]]

        def moved(coords: Array) -> tuple[Array, Array]:
            found = cell_now[ravel_coords(then.cells, coords)]
            return coords_at(now.cells, found[found >= 0]), found >= 0

        assert start.hint is not None
        coords, stays = moved(start.hint.coords)
        hint = Plan.total([Plan(coords, start.hint.values[stays])], now.cells.shape)
        if start.basis is None or start.duals is None:
            return Start(hint=hint) if now.linear.integer.any() else None
        coords, stays = moved(start.basis.coords)
        basis = Basis(coords, start.basis.cells[stays], np.append(start.basis.rows, True)[row_then])
        return Start(None, hint, np.append(start.duals, 0.0)[row_then], basis)


def _inverse(numbers: Array, count: int) -> Array:
    """The position of each number below `count`, or -1; and then -1, which -1 maps to."""
    inverse = np.full(count + 1, -1)
    inverse[numbers] = np.arange(len(numbers))
    inverse[-1] = -1
    return inverse


class Keeper:
    """A solver's key to what it keeps.

    That lies on the model, so it goes as soon as either the model or the solver is dropped.
    """

    def of(self, model: Any) -> Kept:
        require_model(model)
        on_model: _ByKeeper = model.private_data("mitp_pyomo").setdefault("kept", _ByKeeper())
        return on_model.setdefault(self, Kept())

    def forget(self, model: Any) -> None:
        kept = self.of(model)
        kept.terms, kept.last = NO_ROWS, None


class _ByKeeper(WeakKeyDictionary[Keeper, Kept]):
    """A clone or a pickle of the model has other objects, so it starts with nothing."""

    def __deepcopy__(self, memo: Any) -> "_ByKeeper":
        return _ByKeeper()

    def __reduce__(self) -> tuple[Any, ...]:
        return _ByKeeper, ()
