"""Walks over all cells, a chunk at a time, on all of this machine's cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

from mitp_pyomo.core.arrays import Box
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime import clock

S = TypeVar("S")
T = TypeVar("T")

_CHUNKS_PER_THREAD = 32  # fewer do not repay starting one


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shares(numbers: range, count: int) -> list[range]:
    """Consecutive parts of nearly equal length."""
    ends = [len(numbers) * part // count for part in range(count + 1)]
    return [numbers[start:stop] for start, stop in pairwise(ends) if stop > start]


def on_threads(function: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
    """Map on all cores. Once the caller stops reading, the threads find that time is up."""
    if min(cores(), len(items)) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(cores()) as pool, clock.for_threads() as context:
        jobs = [pool.submit(context.copy().run, function, item) for item in items]
        yield from (job.result() for job in jobs)


def walk(program: Program, visit: Callable[[Box], T], numbers: range | None = None) -> list[T]:
    """Visit the chunks with these numbers, or all. Results come in order, whatever the threads."""
    chunks = program.chunks
    numbers = range(len(chunks)) if numbers is None else numbers
    parts = shares(numbers, max(min(cores(), len(numbers) // _CHUNKS_PER_THREAD), 1))
    visited = on_threads(lambda part: [visit(chunks[number]) for number in part], parts)
    return [result for part in visited for result in part]
