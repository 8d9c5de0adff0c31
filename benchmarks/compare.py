"""`solve` against the baseline on the uniform families, in time and peak memory.

The baseline is the fastest of HiGHS's simplex and interior point, with presolve on and off, given
the whole LP as arrays. The four race on the first seed, and the winner runs the others.
"""

import argparse

from benchmarks import contenders
from benchmarks.instances import FAMILIES
from benchmarks.measuring import Run, heading, isolated, median_ratio, middle, row

_LIMIT = 300.0  # seconds
_FIRST_TO_RACE = {  # the usual winner goes first, so that the others are stopped early
    "axial-geometric": ("simplex", "off"),
    "five-index": ("simplex", "off"),
    "multi-commodity": ("ipm", "on"),
}


def race(family: str) -> tuple[tuple[str, str], Run]:
    winner, *others = sorted(contenders.BASELINES, key=lambda s: s != _FIRST_TO_RACE.get(family))
    best = isolated(contenders.baseline, winner, family, 0, limit=_LIMIT)
    for setting in others:
        run = isolated(contenders.baseline, setting, family, 0, limit=best.seconds)
        if run.finished and run.seconds < best.seconds:
            winner, best = setting, run
    return winner, best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[f for f in FAMILIES if f != "two-index"])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    heading("Family", "mitp", "Baseline", "Its setting", "Times faster")
    for family in options.families:
        (winner, first), seeds = race(family), range(options.seeds)
        later = [isolated(contenders.baseline, winner, family, n, limit=_LIMIT) for n in seeds[1:]]
        ours, base = (
            [isolated(contenders.ours, family, n, limit=_LIMIT) for n in seeds],
            [first, *later],
        )
        setting = "{}, presolve {}".format(*winner)
        row(family, middle(ours), middle(base), setting, median_ratio(base, ours))


if __name__ == "__main__":
    main()
