"""Default `solve` against `method="direct"`, on the tests' generated cases of users' data."""

import argparse

import numpy as np

import mitp_pyomo as mitp
from benchmarks.measuring import heading, require_equal, row, timed
from tests.users.data import medium_case

_LIMIT = 20.0  # seconds for either
_CLOSE, _ALLOWANCE = 1.5, 0.05  # times `direct`, plus seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("--first", type=int, default=0, help="seed")
    options, times = parser.parse_args(), []
    heading("Seed that misses", "Case", "Status", "Default, s", "Direct, s")
    for seed in range(options.first, options.first + options.count):
        case = medium_case(seed)
        problem = case.problem()
        mitp.solve(problem, time_limit=0)  # so that neither pays for what a problem keeps
        auto, result = timed(mitp.solve, problem)
        direct, other = timed(mitp.solve, problem, method="direct", time_limit=_LIMIT)
        if other.status != "time_limit" and abs(other.objective or 0) > 1e-6:
            require_equal(result.objective, other.objective)
        if auto > _CLOSE * direct + _ALLOWANCE:
            row(seed, ", ".join(case.traits), result.status, auto, direct)
        times.append((auto, direct))
    auto, direct = np.array(times).T
    heading("Cases", "Within 1.5× + 50 ms", "Worst ratio", "Times faster, geometric mean")
    row(
        len(auto),
        f"{(auto <= _CLOSE * direct + _ALLOWANCE).mean():.1%}",
        float(((auto - _ALLOWANCE) / direct).max()),
        float(np.exp(np.log(direct / auto).mean())),
    )


if __name__ == "__main__":
    main()
