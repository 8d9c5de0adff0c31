"""Walks over all columns of a set, a chunk at a time, on all of this machine's cores."""

from collections.abc import Callable
from typing import TypeVar

from mitp_pyomo.core.arrays import Box
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.runtime.threads import cores, on_threads, shares

T = TypeVar("T")

_CHUNKS_PER_THREAD = 32  # fewer do not repay starting one


def walk(columns: ColumnSet, visit: Callable[[Box], T], numbers: range | None = None) -> list[T]:
    """Visit the chunks with these numbers, or all. Results come in order, whatever the threads."""
    chunks = columns.chunks
    numbers = range(len(chunks)) if numbers is None else numbers
    parts = shares(numbers, max(min(cores(), len(numbers) // _CHUNKS_PER_THREAD), 1))
    visited = on_threads(lambda part: [visit(chunks[number]) for number in part], parts)
    return [result for part in visited for result in part]
