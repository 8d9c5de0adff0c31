"""Finds the columns of a box whose reduced costs are below a threshold, in one pass."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, box_shape
from mitp_pyomo.core.column_sets import ColumnSet, SparseColumns
from mitp_pyomo.core.grid.cells import flat_span, index_in
from mitp_pyomo.kernels import as_compiled, available, compiled

# The flat positions in the box, their reduced costs, and the least of the whole box.
Scanner = Callable[[Box, Array], tuple[Array, Array, float]]

_FEW_BLOCKS = 8  # with more, as in a network stated node by node, most weights are zeros
_MOST_WRITTEN_OUT = 2**25  # entries, at 12 bytes each
_matrices: "WeakKeyDictionary[ColumnSet, compiled.Sparse | None]" = WeakKeyDictionary()


def scanner(own: ColumnSet, duals: Array, *, costed: bool = True) -> Scanner:
    """Its thresholds are one for all cells, or one for each."""
    priced = own if costed else own.without_cost()
    if not available():
        return _in_numpy(priced.reduced_costs(duals))
    if own not in _matrices:
        _matrices[own] = _written_out(own, len(duals))
    matrix, negated = _matrices[own], -duals
    dual_terms = own.dual_terms(duals) if matrix is None else None

    def paid(box: Box) -> list[Array]:
        if matrix is None:
            assert dual_terms is not None
            return dual_terms(box)
        span = flat_span(box, own.cells.layout)
        return [matrix.transpose_times(negated, span.start, span.stop).reshape(box_shape(box))]

    def scan(box: Box, thresholds: Array) -> tuple[Array, Array, float]:
        tables = [np.asarray(table, dtype=float) for table in priced.cost_terms(box) + paid(box)]
        return compiled.scan(tables, box_shape(box), thresholds)

    return scan


def _in_numpy(reduced_costs: Callable[[Box], Array]) -> Scanner:
    def scan(box: Box, thresholds: Array) -> tuple[Array, Array, float]:
        reduced = reduced_costs(box).ravel()
        cells = np.flatnonzero(reduced < thresholds)
        return cells, reduced[cells], float(reduced.min())

    return scan


def _written_out(own: ColumnSet, row_count: int) -> "compiled.Sparse | None":
    """The set's matrix, where that is quicker to price by than its margins are."""
    if isinstance(own, SparseColumns):
        matrix = own.matrix
    elif own.most_entries > _FEW_BLOCKS and own.most_entries * own.cells.count < _MOST_WRITTEN_OUT:
        matrix = own.entries(index_in(own.everywhere, np.arange(own.cells.count)))
    else:
        return None
    return as_compiled(matrix, row_count)
