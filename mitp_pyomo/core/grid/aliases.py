"""Second names for rows, which can be looked up but are never listed.

A Pyomo model's answers are labelled by its constraints. The margins that were recognised in it
name the same rows by the axes of its array, and serve where a name or a label is no constraint's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.grid.labelled import Elsewhere, Labelled, OnDemand
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.errors import LabelError

T = TypeVar("T")
RowValues = Callable[[Array], Array]  # from the numbers of some rows to a value for each


@dataclass(frozen=True, eq=False)
class Aliases:
    """Row r of these `margins` is a second name for row `rows[r]`, or for no row if that is -1."""

    margins: tuple[RowSet, ...] = ()
    rows: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def labelled(
        self,
        margins: tuple[RowSet, ...],
        values: RowValues,
        no_row: float,
        unstored: Callable[[RowSet], Elsewhere] = lambda _: 0.0,
    ) -> "ByName[Labelled]":
        """Values by margin, which are worked out when they are read.

        A second name for no row reads as `no_row`. `unstored` is for labels that have no row.
        """
        aliased = partial(_through, self.rows, values, no_row)
        unlisted = {m.name: _RowFigures(m, aliased, unstored(m)) for m in self.margins}
        listed = {
            m.name: _RowFigures(m, values, unstored(m), unlisted.get(m.name)) for m in margins
        }
        return ByName(listed, unlisted)


class ByName(dict[str, T]):
    """A dict in which the `unlisted` names can be looked up too."""

    def __init__(self, listed: Mapping[str, T], unlisted: Mapping[str, T]) -> None:
        super().__init__(listed)
        self.unlisted = unlisted

    def __missing__(self, name: str) -> T:
        return self.unlisted[name]


class _RowFigures(OnDemand):
    """A margin's values. Labels that the margin does not have are looked up in `fallback`."""

    def __init__(
        self,
        margin: RowSet,
        values: RowValues,
        unstored: Elsewhere,
        fallback: Labelled | None = None,
    ) -> None:
        super().__init__(margin.axes, margin.rows, partial(_at_index, margin, values), unstored)
        self._fallback = fallback

    def __getitem__(self, labels: Any) -> float:
        try:
            return super().__getitem__(labels)
        except LabelError as error:
            if self._fallback is None:
                raise
            try:
                return self._fallback[labels]
            except LabelError:
                raise error from None


def _at_index(margin: RowSet, values: RowValues, index: Array) -> Array:
    return values(margin.start + ravel(index, margin.rows.layout))


def _through(targets: Array, values: RowValues, no_row: float, rows: Array) -> Array:
    found, named = np.full(len(rows), no_row), targets[rows] >= 0
    found[named] = values(targets[rows[named]])
    return found
