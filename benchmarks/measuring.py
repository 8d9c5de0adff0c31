"""Timing, in this process or in a fresh one, and printing tables."""

import multiprocessing
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

MEMORY_CAP = 18 * 2**30


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work(*arguments, **keywords)
    return time.perf_counter() - began, value


@dataclass
class Run:
    """`value` is None if the run was stopped; `seconds` and `peak` are then what it had reached."""

    seconds: float
    peak: int
    value: Any = None

    @property
    def finished(self) -> bool:
        return self.value is not None

    def __str__(self) -> str:
        over = "" if self.finished else ">"
        return f"{over}{self.seconds:.3g} s, {over}{self.peak / 1e9:.2f} GB"


def isolated(prepare: Callable[..., Callable[[], Any]], *arguments: Any, limit: float) -> Run:
    """Time the work that `prepare` returns, in a process of its own. Peak memory needs Linux."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, prepare, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        began = time.perf_counter()
        while not ours.poll(0.05):
            seconds, peak = time.perf_counter() - began, _peak(process.pid)
            if seconds > limit or peak > MEMORY_CAP:
                return Run(seconds, peak)
        return ours.recv()
    finally:
        process.kill()
        process.join()


def _child(pipe: Any, prepare: Callable[..., Callable[[], Any]], arguments: tuple) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a rival's banner would land in the table
    work = prepare(*arguments)
    pipe.send("ready")
    seconds, value = timed(work)
    pipe.send(Run(seconds, _peak(os.getpid()), value))


def _peak(pid: int) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def middle(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def median_ratio(slower: list[Run], faster: list[Run]) -> float:
    """Over runs on the same instances, which must have finished with the same objectives."""
    pairs = list(zip(slower, faster, strict=True))
    for one, other in pairs:
        if not (one.finished and other.finished):
            raise SystemExit(f"a run was stopped: {one} against {other}")
        require_equal(one.value, other.value)
    return median(one.seconds / other.seconds for one, other in pairs)


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def require_equal(*objectives: float | None) -> None:
    known = [value for value in objectives if value is not None]
    if known and max(known) - min(known) > 1e-6 * max(map(abs, known)):
        raise SystemExit(f"the objectives disagree: {objectives}")
