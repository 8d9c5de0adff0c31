"""Numbers that are given for each row of a margin, such as penalties."""

from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.tables.numbers import Layout, read_numbers

LARGEST = 1e150  # so that the product of two numbers is finite


def by_row(layout: Layout, given: Any, place: str, if_negative: str | None = None) -> Array:
    """One number for each row. With the remedy `if_negative`, a negative one is refused."""
    table = layout.merged(read_numbers(given, layout.axes, place), place)
    if if_negative is None:
        layout.refuse(table < -LARGEST, place, "it is -inf")
    else:
        layout.refuse(table < 0, place, "it is negative", if_negative)
    return np.broadcast_to(np.where(table > LARGEST, np.inf, table), layout.cells.layout).ravel()
