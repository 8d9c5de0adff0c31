"""A plan summed by some axes or groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, group, ravel, sum_by
from mitp_pyomo.core.grid.axes import Axis, axis_names, view_of
from mitp_pyomo.core.grid.cells import Grid, Listed
from mitp_pyomo.core.grid.labelled import Labelled

_MOST_WITH_ZEROS = 2**16  # entries; a larger table lists only those that the plan reaches


def summed_by(
    axes: Sequence[Axis], coords: Array, values: Array, names: tuple[Any, ...], place: str
) -> Labelled:
    listed = names[0] if len(names) == 1 else names  # one list will do for several names
    views = [view_of(axes, name, place) for name in axis_names(listed, place)]
    summed_axes = [view.axis for view in views]
    grid = Grid(tuple(map(len, summed_axes)))
    positions = np.array([view.at(coords) for view in views], dtype=np.int64).reshape(
        len(summed_axes), len(values)
    )
    if grid.count <= _MOST_WITH_ZEROS:
        return Labelled(summed_axes, grid, sum_by(ravel(positions, grid.shape), values, grid.count))
    reached, numbers = group(positions, grid.shape)
    return Labelled(
        summed_axes, Listed(grid.shape, reached), sum_by(numbers, values, reached.shape[1])
    )
