"""The one tolerance rule, shared by the theorems, the solver and the checker.

A margin is *exact* if its limits and weights, and the cell bounds, are whole numbers. Its limits
hold as written. Each limit of any other margin *gives*: it may be passed by tolerance·|limit|, or
by a few times that if the margin was worked out in single precision. For example, at the default
tolerance `at_most=2.5` accepts a total of 2.50000025.

The limits moved outwards by what they give are the *loose* limits. A proof of infeasibility must
hold for those, and a plan may pass them by rounding error only. Arrays of limits have the shape (2,
rows), with the lower limits first.
"""

import numpy as np

from mitp_pyomo.core.arrays import Array, is_whole, sum_by
from mitp_pyomo.errors import ProblemError

DEFAULT = 1e-7
EPSILON = 2.0**-52
ROUNDING = 2.0**-43  # what a long sum of doubles may be off by, relative to its terms
LARGEST_EXACT = 2.0**53
UNDERFLOW = 2.0**-1022  # below this a double has fewer digits, so no relative error can hold
OUTWARDS = np.array([[-1.0], [1.0]])  # the way that a lower and an upper limit give
_NO_GAP = 1e-6  # between whole numbers: far below 1, and far above rounding error
_NEARLY_WHOLE = 1e-9  # a bound such as 0.3 / 0.1 stands for the whole number beside it
_BIG_M_JUMP = 1e4  # between neighbours in order of size; ordinary data have no such gap
_RESIDUE_SCALE = 1e6  # caps a negative limit that is read as 0, at about the default tolerance
_SINGLE_GIVE = 4.0  # a total that was normalised in float32 is off by up to 2.5e-7
_FINEST_TYPED = 2.0**-10  # people type halves and eighths, which are float32 numbers too


def validated(tolerance: float) -> float:
    if not isinstance(tolerance, float | np.floating) or not 1e-12 <= tolerance <= 1e-2:
        raise ProblemError(f"tolerance must be between 1e-12 and 1e-2, not {tolerance!r}")
    return float(tolerance)


def finite_sizes(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def exact_rows(limits: Array, weight: Array) -> Array:
    """Which rows of a margin are exact, given that the cell bounds are whole."""
    sizes = finite_sizes(limits)
    # Every double from 2^53 on is whole, whatever it stood for.
    small = sizes.max(axis=0) < LARGEST_EXACT
    whole = is_whole(limits) and is_whole(weight)
    sums_are_exact = whole and sizes[:, small].sum(axis=1).max() < LARGEST_EXACT
    rows: Array = small & sums_are_exact
    return rows


def give_factors(limits: Array, margins: Array) -> Array:
    """For each row, given its margin's number: how many tolerances it gives by.

    A margin counts as single precision if all its limits are float32 numbers, and some are finer
    than anyone would type. This goes by the values, since no file or Pyomo model keeps their type.
    """
    sizes, count = finite_sizes(limits), int(margins.max(initial=-1)) + 1
    with np.errstate(over="ignore"):
        double = (sizes != sizes.astype(np.float32)).any(axis=0)
        fine = (sizes / _FINEST_TYPED != np.rint(sizes / _FINEST_TYPED)).any(axis=0)
    single = (sum_by(margins, double, count) == 0) & (sum_by(margins, fine, count) > 0)
    return np.where(single[margins], _SINGLE_GIVE, 1.0)


def without_negative_residue(limits: Array) -> Array:
    """For rows that cannot be negative: a limit like 0.3 - 0.1 - 0.2 stands for zero."""
    largest = finite_sizes(limits).max(initial=0)
    return np.where((limits < 0) & (limits > -ROUNDING * min(largest, _RESIDUE_SCALE)), 0.0, limits)


def rounding_allowance(size: Array, exact: Array, whole_plan: bool, tolerance: float) -> Array:
    """How far rounding may take each row's total, given `size` = Σ|a·x|, of shape (rows,).

    In general that is `ROUNDING`·size. Whole values on an `exact` row add up without any error.
    Fractional values on such a row get an allowance that stays far below 1 for as long as doubles
    permit, so that rounding never excuses a missing unit.
    """
    if whole_plan:
        return np.where(exact & (size < LARGEST_EXACT), 0.0, ROUNDING * size)
    on_exact = np.minimum(ROUNDING * size, _NO_GAP + EPSILON * size)
    on_exact += min(tolerance, DEFAULT) * np.minimum(size, 1.0)
    return np.where(exact, on_exact, ROUNDING * size + UNDERFLOW)


def whole_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds on a whole number, rounded inwards."""
    return np.ceil(lower - _NEARLY_WHOLE) + 0.0, np.floor(upper + _NEARLY_WHOLE)


def whole_limits(limits: Array, loose: Array) -> Array:
    """The limits on a whole total: rounded inwards, unless they all but reach a whole number."""
    near = np.clip(loose, limits - _NO_GAP, limits + _NO_GAP)
    return np.stack([np.ceil(near[0]), np.floor(near[1])])


def ordinary_size(values: Array, quantile: float = 0.5) -> float:
    """The median size of the nonzero values, leaving out those beyond a jump, like a big M."""
    sizes = np.sort(finite_sizes(values), axis=None)
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return 1.0
    jumps = np.flatnonzero(sizes[1:] / _BIG_M_JUMP > sizes[:-1])
    ordinary_count = jumps[0] + 1 if jumps.size else sizes.size
    return float(sizes[int(ordinary_count * quantile)])
