"""Finds the columns of a box whose reduced costs are below a threshold, in one pass."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, box_shape
from mitp_pyomo.core.column_sets import ColumnSet, SparseColumns
from mitp_pyomo.core.grid.cells import flat_span, index_in
from mitp_pyomo.kernels import as_compiled, available, compiled

# From a box and thresholds: the flat positions in the box of the cells below their threshold, those
# cells' reduced costs, and the least reduced cost in the whole box.
Scanner = Callable[[Box, Array], tuple[Array, Array, float]]

_FEW_BLOCKS = 8  # with more, as in a network stated node by node, most weights are zeros
_MOST_WRITTEN_OUT = 2**25  # entries, at 12 bytes each
_matrices: "WeakKeyDictionary[ColumnSet, compiled.Sparse | None]" = WeakKeyDictionary()


def scanner(column_set: ColumnSet, duals: Array, *, costed: bool = True) -> Scanner:
    """Scans c - Aᵀ·y, or -Aᵀ·y if not `costed`, against one threshold or one for each cell."""
    priced = column_set if costed else column_set.without_cost()
    if not available():
        return _in_numpy(priced.reduced_costs(duals))
    if column_set not in _matrices:
        _matrices[column_set] = _written_out(column_set, len(duals))
    matrix, negated = _matrices[column_set], -duals
    dual_terms = column_set.dual_terms(duals) if matrix is None else None

    def dual_tables(box: Box) -> list[Array]:
        """Tables that broadcast to the box, and sum to -Aᵀ·y."""
        if matrix is None:
            assert dual_terms is not None
            return dual_terms(box)
        span = flat_span(box, column_set.cells.layout)
        return [matrix.transpose_times(negated, span.start, span.stop).reshape(box_shape(box))]

    def scan(box: Box, thresholds: Array) -> tuple[Array, Array, float]:
        terms = priced.cost_terms(box) + dual_tables(box)
        tables = [np.asarray(table, dtype=float) for table in terms]
        return compiled.scan(tables, box_shape(box), thresholds)

    return scan


def _in_numpy(reduced_costs: Callable[[Box], Array]) -> Scanner:
    def scan(box: Box, thresholds: Array) -> tuple[Array, Array, float]:
        reduced = reduced_costs(box).ravel()
        cells = np.flatnonzero(reduced < thresholds)
        return cells, reduced[cells], float(reduced.min())

    return scan


def _written_out(column_set: ColumnSet, row_count: int) -> "compiled.Sparse | None":
    """The set's matrix in CSC form, where that is quicker to price by than its margins are."""
    if isinstance(column_set, SparseColumns):
        matrix = column_set.matrix
    elif (
        column_set.most_entries > _FEW_BLOCKS
        and column_set.most_entries * column_set.cells.count < _MOST_WRITTEN_OUT
    ):
        matrix = column_set.entries(
            index_in(column_set.everywhere, np.arange(column_set.cells.count))
        )
    else:
        return None
    return as_compiled(matrix, row_count)
