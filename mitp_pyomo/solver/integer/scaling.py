"""Puts a program with whole numbers in a form on which HiGHS's branch and bound can be believed.

HiGHS's tolerances are absolute, about 1e-6. Given numbers far above or below 1, it can cut off the
optimum and still report one. So big Ms are tightened, continuous columns are scaled, far bounds are
left out, and whole numbers too large to branch on are relaxed to continuous ones. What comes out is
a relaxation: its bound holds, and its plan must still be made whole and checked.
"""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.activity import greatest_term, least_term
from mitp_pyomo.core.arrays import Array, power_of_two, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import (
    LARGEST_EXACT,
    OUTWARDS,
    finite_sizes,
    ordinary_size,
    whole_limits,
)
from mitp_pyomo.solver.highs.scaling import LARGEST_DEMAND, inverse
from mitp_pyomo.solver.integer.big_m import ImpliedBoundCuts, tightened


@dataclass(frozen=True)
class SafeSizes:
    """Sizes of numbers as HiGHS sees them. Its tolerance on rows and whole numbers is 1e-6."""

    ordinary: tuple[float, float] = 2.0**-4, 2.0**20  # a largest amount in here needs no scaling
    clear: float = 2.0**-10  # a thousand times the tolerance; we derive no smaller number
    visible: float = 2.0**-16  # fifteen times the tolerance; we scale no stated amount below this
    largest: float = 2.0**24  # for a big M or a whole number; wrong optima are seen from 1e9 on
    far: float = 2.0**28  # a bound or limit beyond this stands for "unlimited", and is left out
    dropped_weight: float = 1e-9  # HiGHS takes a weight this small for zero
    largest_whole_weight: float = 1e9  # beyond it, HiGHS cannot tell totals that differ by 1
    few_values: float = 2.0**10  # a whole-number column with more is the first to be relaxed


SAFE = SafeSizes()
_RESIDUE = 2.0**-45  # of the largest amount: a smaller one is what rounding left of a zero


@dataclass(frozen=True, eq=False)
class ScaledMIP:
    """`columns` and `limits` as HiGHS sees them. Our x is `scales` times HiGHS's.

    `columns.integer` marks those that HiGHS keeps whole. `drops_bounds` says whether any far bound
    or limit was left out.
    """

    columns: Columns
    limits: Array
    scales: Array
    cuts: ImpliedBoundCuts
    drops_bounds: bool

    def within_bounds(self, values: Array) -> Array:
        """Our x, moved inside the bounds that HiGHS has."""
        return values.clip(self.columns.lower * self.scales, self.columns.upper * self.scales)


def safe_form(
    program: Program, columns: Columns, bounds: Array, plan: Array | None
) -> ScaledMIP | None:
    """The form that relaxes the fewest whole numbers and is safe; None if none is.

    `bounds` hold for some optimum, and `plan` has the values of a known plan, if there is one.
    """
    general = columns.integer & ~columns.binary
    wide = general & (bounds[1] - bounds[0] > SAFE.few_values)
    for relaxed in {mask.tobytes(): mask for mask in (general & False, wide, general)}.values():
        candidate = replace(columns, integer=columns.integer & ~relaxed)
        if (mip := _scaled(program, candidate, bounds, plan)) is not None:
            return mip
    return None


def _scaled(
    program: Program, columns: Columns, bounds: Array, plan: Array | None
) -> ScaledMIP | None:
    """The form in which the `integer` columns stay whole, if it is safe."""
    limits, sizes = _rounded_limits(program, columns), np.abs(bounds).max(axis=0)
    continuous, general = ~columns.integer, columns.integer & ~columns.binary
    huge = general & (sizes > SAFE.largest)
    if huge.any() and _amounts(columns, limits, huge, bounds, plan)[1] > SAFE.largest / 4:
        return None
    smallest, largest = _amounts(columns, limits, continuous, bounds, plan)

    # A big M is measured against its row's heaviest continuous column, or else general integer.
    by_continuous, by_general = (_heaviest(columns, limits, m) for m in (continuous, general))
    mixed, measure = by_continuous > 0, np.where(by_continuous > 0, by_continuous, by_general)
    least_weights = np.where(mixed, SAFE.clear * largest * measure, np.maximum(measure, 1))
    columns, limits = tightened(columns, limits, bounds, least_weights)
    heaviest = _heaviest(columns, limits, columns.integer)
    big_ms = np.divide(heaviest, measure, out=np.zeros(len(measure)), where=measure > 0)
    unit = _amount_unit(largest, big_ms[mixed].max(initial=0))
    if unit is None or (big_ms[~mixed] > SAFE.largest).any():
        return None

    # A column that would vanish in a large unit gets a unit of its own size.
    least_unit = min(max(smallest, 1), unit)
    scales = np.where(continuous, power_of_two(sizes.clip(least_unit, unit)), 1.0)
    matrix = columns.matrix.scaled(np.ones(program.row_count), scales)
    by_continuous = _heaviest(replace(columns, matrix=matrix), limits, continuous)
    # Unscaled, a whole total that breaks its limit does so by 1 at least.
    unscaled = _whole_rows(program, columns) & (heaviest < SAFE.largest_whole_weight)
    row_scales = inverse(np.where(mixed, by_continuous, heaviest * ~unscaled))
    limits, bounds = limits * row_scales, bounds / scales
    faint = (np.abs(limits) < SAFE.visible) & (np.abs(limits) * unit > _RESIDUE * largest)
    if unit > 1 and faint[:, mixed].any():
        return None

    # Some columns are safe only by their implied bounds, so HiGHS must have those.
    small = general | (continuous & (scales < unit))
    stated = np.where(small, bounds, np.stack([columns.lower, columns.upper]) / scales)
    near = _without_far(stated, np.where(continuous, SAFE.far, SAFE.largest))
    matrix = columns.matrix.scaled(row_scales, scales)
    columns = replace(
        columns, cost=columns.cost * scales, lower=near[0], upper=near[1], matrix=matrix
    )
    if (_heaviest(columns, limits, columns.integer)[mixed] > SAFE.largest).any():
        return None
    cuts = ImpliedBoundCuts.of(columns, limits, bounds[1].clip(min=SAFE.clear))
    columns, limits = _without_faint_weights(columns, limits, (small | columns.binary), mixed)
    if _loses_weights(columns, np.minimum(sizes / scales, max(largest / unit, LARGEST_DEMAND))):
        return None
    near_limits = _without_far(limits, SAFE.far * np.where(unscaled, heaviest.clip(min=1), 1))
    dropped = (near != stated).any() or (near_limits != limits).any()
    return ScaledMIP(columns, near_limits, scales, cuts, bool(dropped))


def _without_faint_weights(
    columns: Columns, limits: Array, chosen: Array, rows: Array
) -> tuple[Columns, Array]:
    """Take out the weights that are too small to see, of `chosen` columns in a mask of `rows`.

    HiGHS's presolve would divide by them. Each row's limits widen by all that the terms could add.
    """
    matrix = columns.matrix
    faint = matrix.spread(chosen) & rows[matrix.rows] & (np.abs(matrix.weights) < SAFE.visible)
    bounds = matrix.spread(columns.lower)[faint], matrix.spread(columns.upper)[faint]
    most, least = (
        sum_by(matrix.rows[faint], term(matrix.weights[faint], *bounds), len(rows))
        for term in (greatest_term, least_term)
    )
    matrix = replace(matrix, weights=matrix.weights * ~faint)
    return replace(columns, matrix=matrix), limits - np.stack([most, least])


def _loses_weights(columns: Columns, reach: Array) -> bool:
    """Whether HiGHS would take a weight for zero that counts when its column is at its `reach`."""
    sizes = np.abs(columns.matrix.weights)
    counts = sizes * columns.matrix.spread(reach) > SAFE.visible
    return bool((counts & (sizes <= SAFE.dropped_weight)).any())


def _amounts(
    columns: Columns, limits: Array, chosen: Array, bounds: Array, plan: Array | None
) -> tuple[float, float]:
    """The smallest amount that the data state for some columns, and the largest that they hold.

    The largest is what a row or a bound forces, or what the known plan holds. Where nothing is
    forced, it is the size of an ordinary limit or bound.
    """
    heaviest = _heaviest(columns, limits, chosen)
    stated = np.stack([columns.lower, columns.upper])[:, chosen]
    stated = np.hstack([limits[:, heaviest > 0] / heaviest[heaviest > 0], stated])
    largest = float((-OUTWARDS * stated).max(initial=0))
    if plan is not None:
        largest = max(largest, float(np.abs(plan[chosen]).max(initial=0)))
    if not largest:
        implied = finite_sizes(bounds[:, chosen]).max(axis=0, initial=0)
        implied = np.median(implied[implied > 0]) if implied.any() else 0.0
        largest = ordinary_size(np.append(stated, implied))
    sizes = np.abs(stated)
    return float(sizes.min(where=sizes > _RESIDUE * largest, initial=largest)), largest


def _amount_unit(largest: float, big_m: float) -> float | None:
    """The unit for continuous columns; None if no unit suits both their amounts and the big M."""
    least = max(largest / SAFE.ordinary[1], big_m / SAFE.largest)
    if least <= 1 and largest >= SAFE.ordinary[0]:
        return 1.0
    unit = float(power_of_two(max(largest / LARGEST_DEMAND, 2 * least)))
    return unit if largest >= unit else None


def _heaviest(columns: Columns, limits: Array, chosen: Array) -> Array:
    """The size of each row's largest weight among some columns."""
    return columns.matrix.largest_in_rows(limits.shape[1], chosen)


def _whole_rows(program: Program, columns: Columns) -> Array:
    """The rows whose total is a whole number in every plan."""
    matrix = columns.matrix
    whole = (matrix.spread(columns.integer) & (matrix.weights % 1 == 0)) | (matrix.weights == 0)
    return np.asarray(sum_by(matrix.rows, ~whole, program.row_count) == 0)


def _rounded_limits(program: Program, columns: Columns) -> Array:
    rounded = whole_limits(program.limits, program.loose_limits)
    return np.where(_whole_rows(program, columns), rounded, program.limits)


def has_no_whole_total(program: Program, columns: Columns) -> bool:
    """Whether the limits of a row hold no multiple of the greatest common divisor of its weights.

    Such as 10·x + 14·y = 1,000,000,001, which branching alone would take for ever to rule out.
    """
    matrix, limits = columns.matrix, _rounded_limits(program, columns)
    rows = _whole_rows(program, columns) & (np.abs(limits) < LARGEST_EXACT).all(axis=0)
    rows &= _heaviest(columns, limits, columns.integer) < LARGEST_EXACT
    entries, divisors = rows[matrix.rows], np.zeros(program.row_count, dtype=np.int64)
    np.gcd.at(divisors, matrix.rows[entries], matrix.weights[entries].astype(np.int64))
    lower, upper = limits[:, divisors > 1].astype(np.int64)
    return bool((upper - upper % divisors[divisors > 1] < lower).any())


def _without_far(bounds: Array, far: Array) -> Array:
    return np.where(OUTWARDS * bounds > far, OUTWARDS * np.inf, bounds)
