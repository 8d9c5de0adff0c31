"""`solve` against the baseline, hand-written Pyomo, linopy and POT, in time and peak memory.

The baseline is the fastest of HiGHS's simplex and interior point, with presolve on and off, given
the whole LP as arrays. The four race on the first seed, and the winner runs the others.
"""

import argparse
from statistics import median

from benchmarks import contenders
from benchmarks.instances import FAMILIES
from benchmarks.measuring import Run, heading, isolated, require_equal, row

_LIMITS = {1: 60.0, 10: 20.0}  # seconds after which a rival is stopped, by size
_FIRST_TO_RACE = {  # the usual winner goes first, so that the others are stopped early
    "axial-geometric": ("simplex", "off"),
    "five-index": ("simplex", "off"),
    "multi-commodity": ("ipm", "on"),
}


def race(family: str, size: float, limit: float, entrants: int) -> tuple[tuple[str, str], Run]:
    settings = sorted(contenders.BASELINES, key=lambda s: s != _FIRST_TO_RACE.get(family))
    winner, best = (
        settings[0],
        isolated(contenders.baseline, settings[0], family, 0, size, limit=limit),
    )
    for setting in settings[1:entrants]:
        run = isolated(contenders.baseline, setting, family, 0, size, limit=best.seconds)
        if run.finished and run.seconds < best.seconds:
            winner, best = setting, run
    return winner, best


def middle(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def compare(family: str, size: float, seeds: int, limit: float) -> None:
    cases = [(family, seed, size) for seed in range(seeds)]
    winner, first = race(family, size, limit, entrants=4 if size == 1 else 1)
    base = [first, *(isolated(contenders.baseline, winner, *c, limit=limit) for c in cases[1:])]
    ours = [isolated(contenders.ours, *case, limit=max(limit, 100)) for case in cases]
    others = [
        isolated(c, *cases[0], limit=limit)
        for c in (contenders.hand_written, contenders.with_linopy)
    ]
    pot = [
        isolated(contenders.with_pot, *case, limit=limit) for case in cases if family == "two-index"
    ]
    for seed, run in enumerate(ours):
        rivals = [base[seed], *pot[seed : seed + 1], *(others if seed == 0 else [])]
        require_equal(run.value, *(rival.value for rival in rivals))
    ratio = median(b.seconds / o.seconds for b, o in zip(base, ours, strict=True))
    times = f"{'' if middle(base).finished else '>'}{ratio:.3g}" if middle(ours).finished else "-"
    setting = "{}, presolve {}".format(*winner)
    row(
        family,
        middle(ours),
        f"{middle(base)} ({setting})",
        times,
        *others,
        middle(pot) if pot else "",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--size", type=int, choices=_LIMITS, help="only this multiple of the cells")
    parser.add_argument("--limit", type=float, help=f"seconds that a rival gets, not {_LIMITS}")
    options = parser.parse_args()
    for size in [options.size] if options.size else _LIMITS:
        heading(f"Size ×{size}", "mitp", "Baseline", "Times faster", "Pyomo", "linopy", "POT")
        for family in options.families:
            compare(family, size, 3 if size == 1 else 1, options.limit or _LIMITS[size])


if __name__ == "__main__":
    main()
