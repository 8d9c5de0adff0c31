"""Walks over all cells, a chunk at a time, on all of this machine's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise
from threading import Event
from typing import TypeVar

from mitp_pyomo.problem.arrays import Box
from mitp_pyomo.problem.program import Program

T = TypeVar("T")

_CHUNKS_PER_THREAD = 32  # fewer do not repay starting one


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shares(numbers: range, count: int) -> list[range]:
    """Consecutive parts of nearly equal length."""
    ends = [len(numbers) * part // count for part in range(count + 1)]
    return [numbers[start:stop] for start, stop in pairwise(ends) if stop > start]


def walk(program: Program, visit: Callable[[Box], T], numbers: range | None = None) -> list[T]:
    """Visit the chunks with these numbers, or all. Results come in order, whatever the threads."""
    chunks = program.chunks
    numbers = range(len(chunks)) if numbers is None else numbers
    threads = min(cores(), len(numbers) // _CHUNKS_PER_THREAD)
    if threads < 2:
        return [visit(chunks[number]) for number in numbers]
    abandoned = Event()

    def visit_share(share: range) -> list[T]:
        return [visit(chunks[number]) for number in share if not abandoned.is_set()]

    with ThreadPoolExecutor(threads) as pool:
        try:
            jobs = [
                pool.submit(copy_context().run, visit_share, s) for s in shares(numbers, threads)
            ]
            return [result for job in jobs for result in job.result()]
        finally:
            abandoned.set()
