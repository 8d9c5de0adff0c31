"""Numbers with their labels: plans, duals and bounds as users see them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, unravel
from mitp_pyomo.core.grid.axes import Axis, labels_of
from mitp_pyomo.core.grid.cells import CHUNK, Cells, Listed, coords_at
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import LabelError, ProblemError
from mitp_pyomo.extras import require

_BATCH = 4096

Elsewhere = float | Callable[[Array], Array]


class Labelled:
    """Read-only numbers that you look up by their labels, such as a plan or shadow prices.

    Give one label for each axis, as in `plan["P", "A"]`. A plan stores only its nonzero cells, and
    the other cells read as 0.

    >>> import mitp_pyomo as mitp
    >>> demand = mitp.Margin("demand", per="market", equals=[3, 4])
    >>> problem = mitp.Problem({"plant": ["P", "Q"], "market": ["A", "B"]}, [demand],
    ...                        cost=[[1, 5], [5, 1]])
    >>> plan = mitp.solve(problem).plan
    >>> plan["P", "A"], plan["P", "B"]
    (3.0, 0.0)
    >>> list(plan.items())
    [(('P', 'A'), 3.0), (('Q', 'B'), 4.0)]
    >>> plan.to_numpy().tolist()
    [[3.0, 0.0], [0.0, 4.0]]
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        cells: Cells,
        values: Array,
        elsewhere: Elsewhere = 0.0,
    ) -> None:
        """`elsewhere` is the value of the other cells, or a function of their coordinates."""
        self._axes = tuple(axes)
        self._cells, self._elsewhere = cells, elsewhere
        self._values = np.ravel(values) + 0.0  # a copy, and no negative zeros

    @property
    def axes(self) -> Mapping[str, Sequence[Any]]:
        """The labels of each axis."""
        return {axis.name: axis.labels for axis in self._axes}

    def __getitem__(self, labels: Any) -> float:
        # On a single axis, a tuple may itself be a label.
        if not isinstance(labels, tuple) or (
            len(self._axes) == 1 and self._axes[0].find(labels) >= 0
        ):
            labels = (labels,)
        if len(labels) != len(self._axes):
            raise LabelError(f"{labels!r} needs one label for each of {list(self.axes)}")
        coords = [a.positions([x], "look-up") for a, x in zip(self._axes, labels, strict=True)]
        cell = np.array(coords, dtype=np.int64).reshape(-1, 1)
        index, found = self._cells.locate(cell)
        if found[0]:
            return float(self._at(ravel(index, self._cells.layout))[0])
        return float(self._elsewhere(cell)[0]) if callable(self._elsewhere) else self._elsewhere

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (labels for labels, _ in self.items())

    def __repr__(self) -> str:
        first = self._entries(np.arange(min(len(self), 6)))
        shown = ", ".join(f"{labels}: {value:g}" for labels, value in first)
        more = f", and {len(self) - 6:,} more" if len(self) > 6 else ""
        return f"<Labelled over {list(self.axes)} {{{shown}{more}}}>"

    def items(self) -> Iterator[tuple[tuple[Any, ...], float]]:
        """Yield each stored entry as `(labels, value)`, in the order of the axes."""
        for start in range(0, len(self), _BATCH):
            yield from self._entries(np.arange(start, min(start + _BATCH, len(self))))

    def _entries(self, flat: Array) -> Iterator[tuple[tuple[Any, ...], float]]:
        labels = labels_of(self._axes, coords_at(self._cells, flat))
        return zip(labels, self._at(flat).tolist(), strict=True)

    def _at(self, flat: Array) -> Array:
        return np.asarray(self._values[flat])

    def _all(self) -> Array:
        return np.asarray(self._values)

    def to_numpy(self) -> Array:
        """Return a new dense array, with one dimension for each axis."""
        shape = self._cells.shape
        require_room(prod(shape), 8, "the dense array", "use items() or to_pandas()")
        dense = np.full(prod(shape), unstored(self))
        if callable(self._elsewhere):
            for start in range(0, len(dense), CHUNK):
                flat = np.arange(start, min(start + CHUNK, len(dense)))
                dense[flat] = self._elsewhere(unravel(flat, shape))
        listed = isinstance(self._cells, Listed)
        dense[ravel(coords_at(self._cells), shape) if listed else slice(None)] = self._all()
        return dense.reshape(shape)

    def to_sparse(self) -> Any:
        """Return the stored entries as a SciPy `csr_array`. There must be two axes.

        >>> import mitp_pyomo as mitp
        >>> margins = [mitp.Margin(axis, axis, equals=1) for axis in "ab"]
        >>> plan = mitp.solve(mitp.Problem({"a": 2, "b": 2}, margins, [[5, 1], [1, 5]])).plan
        >>> plan.to_sparse().toarray().tolist()
        [[0.0, 1.0], [1.0, 0.0]]
        """
        if len(self._axes) != 2:
            raise ProblemError(
                f"a sparse matrix has two axes, not {list(self.axes)}; use to_pandas()"
            )
        entries = self._all().copy(), tuple(coords_at(self._cells))
        return require("scipy.sparse", "sparse").csr_array(entries, self._cells.shape)

    def to_pandas(self) -> Any:
        """Return the stored entries as a pandas Series, with an index level for each axis."""
        pandas = require("pandas", "pandas")
        levels = [
            pandas.Index(axis.labels, name=axis.name, tupleize_cols=False).take(positions)
            for axis, positions in zip(self._axes, coords_at(self._cells), strict=True)
        ]
        index = pandas.MultiIndex.from_arrays(levels) if levels[1:] else next(iter(levels), None)
        return pandas.Series(self._all().copy(), index=index, name="value")

    def to_xarray(self) -> Any:
        """Return a dense xarray DataArray."""
        xarray, pandas = require("xarray", "xarray"), require("pandas", "xarray")
        coords = {a.name: pandas.Index(a.labels, tupleize_cols=False) for a in self._axes}
        return xarray.DataArray(self.to_numpy(), coords=coords, dims=list(coords), name="value")


class OnDemand(Labelled):
    """Numbers that a function gives for an index. Looking one up does not work out the others."""

    def __init__(
        self,
        axes: Sequence[Axis],
        cells: Cells,
        values_at: Callable[[Array], Array],
        elsewhere: Elsewhere = np.nan,
    ) -> None:
        self._axes, self._cells, self._elsewhere = tuple(axes), cells, elsewhere
        self._values_at = values_at

    def __len__(self) -> int:
        return self._cells.count

    def _at(self, flat: Array) -> Array:
        return np.asarray(self._values_at(unravel(flat, self._cells.layout)) + 0.0)

    def _all(self) -> Array:
        require_room(len(self), 100, "all of these numbers", "look up those that you need")
        return self._stored

    @cached_property
    def _stored(self) -> Array:
        return self._at(np.arange(len(self)))


def stored(labelled: Labelled) -> tuple[tuple[Axis, ...], Plan]:
    """The axes and the entries behind a `Labelled`."""
    return labelled._axes, Plan(coords_at(labelled._cells), labelled._all())


def unstored(labelled: Labelled) -> float:
    """The value where there is no entry; NaN if that is not known, or is not one number."""
    if callable(labelled._elsewhere) or not isinstance(labelled._cells, Listed):
        return np.nan
    return labelled._elsewhere


def label_plan(axes: Sequence[Axis], plan: Plan) -> Labelled:
    shape = tuple(map(len, axes))
    ordered = Plan.total([plan], shape)
    return Labelled(axes, Listed(shape, ordered.coords), ordered.values)


def label_rows(program: Program, values: Array) -> dict[str, Labelled]:
    """One value per row, by the name of the margin."""
    return {
        margin.name: Labelled(margin.axes, margin.rows, values[margin.span])
        for margin in program.margins
    }
