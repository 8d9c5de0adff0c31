"""Judges a range of seeds: python -m tests.users.long_run small|medium|mutants FIRST COUNT"""

import argparse
import signal
import time
from collections import Counter

from tests.users.data import medium_case, small_case
from tests.users.exact import TooHard
from tests.users.judges import ExactReferee, IndependentReferee, Wrong, judge, some_ways
from tests.users.mutants import judge_mutants


def run(kind, seed, case):
    if kind == "mutants":
        return judge_mutants(case, seed)
    referee = ExactReferee if kind == "small" else IndependentReferee
    return judge(case, seed, referee(case), some_ways(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["small", "medium", "mutants"])
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    kind, first, count = vars(parser.parse_args()).values()
    # A background job ignores SIGINT, by which the judges stop a solve that does not end.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    failures, notes, began = Counter(), Counter(), time.perf_counter()
    for seed in range(first, first + count):
        case = medium_case(seed) if kind == "medium" else small_case(seed)
        try:
            notes.update(run(kind, seed, case))
        except TooHard:
            notes["too hard to judge"] += 1
        except Exception as error:
            cause = " ".join(
                (str(error) if isinstance(error, Wrong) else f"crash: {error!r}").split()
            )
            failures[cause.partition(":")[0]] += 1
            print(f"{seed} | {', '.join(case.traits)} | {cause}", flush=True)
    counts = "".join(f"; {name} {n}" for name, n in [*failures.most_common(), *notes.items()])
    print(f"{failures.total()} of {count} failed in {time.perf_counter() - began:.0f} s{counts}")
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
