"""Puts a program with whole numbers in a form on which HiGHS's branch and bound can be believed.

HiGHS's tolerances are absolute, about 1e-6. Given numbers far above or below 1, it can cut off the
optimum and still report one. So big Ms are tightened, continuous columns are scaled, far bounds are
left out, and whole numbers too large to branch on are relaxed to continuous ones. What comes out is
a relaxation: its bound holds, and its plan must still be made whole and checked.
"""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, power_of_two, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, finite_sizes, ordinary_size, whole_limits
from mitp_pyomo.solver.highs.scaling import LARGEST_DEMAND, inverse
from mitp_pyomo.solver.integer.big_m import ImpliedBoundCuts, tightened

# Sizes as HiGHS sees them.
_ORDINARY_AMOUNTS = 2.0**-4, 2.0**20  # its tolerances suit a largest amount in this range
_CLEAR_AMOUNT = 2.0**-10  # a thousand times its tolerance; we derive no smaller number
_VISIBLE_AMOUNT = 2.0**-16  # fifteen times its tolerance; we scale no stated amount below this
LARGEST_SAFE = 2.0**24  # for a big M or a whole number; wrong optima have been seen from 1e9 on
_FAR = 2.0**28  # a bound or limit beyond this stands for "unlimited", and is left out
_DROPPED_WEIGHT = 1e-9  # it takes a weight this small for zero
_TOLERANCE = 1e-6  # by which it lets a row miss its limit
_LARGEST_WHOLE_WEIGHT = 1e9  # beyond it, HiGHS cannot tell totals that differ by 1

_RESIDUE = 2.0**-45  # of the largest amount: a smaller one is what rounding left of a zero
_FEW_VALUES = 2.0**10  # a whole-number column with more is the first to be relaxed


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
    wide = general & (bounds[1] - bounds[0] > _FEW_VALUES)
    for relaxed in {mask.tobytes(): mask for mask in (general & False, wide, general)}.values():
        candidate = replace(columns, integer=columns.integer & ~relaxed)
        if (mip := _scaled(program, candidate, bounds, plan)) is not None:
            return mip
    return None


def _scaled(
    program: Program, columns: Columns, bounds: Array, plan: Array | None
) -> ScaledMIP | None:
    huge = columns.integer & (np.abs(bounds).max(axis=0) > LARGEST_SAFE)
    if huge.any() and _amounts(columns, program.limits, huge, bounds, plan)[1] > LARGEST_SAFE / 4:
        return None
    continuous, general = ~columns.integer, columns.integer & ~columns.binary
    smallest, largest = _amounts(columns, program.limits, continuous, bounds, plan)
    # A row is measured by its heaviest continuous column, or else its heaviest general integer.
    by_continuous, by_general = (
        _heaviest(columns, program.limits, m) for m in (continuous, general)
    )
    mixed, measure = by_continuous > 0, np.where(by_continuous > 0, by_continuous, by_general)
    least_weights = np.where(mixed, _CLEAR_AMOUNT * largest * measure, np.maximum(measure, 1))
    columns, limits = tightened(columns, _whole_limits(program, columns), bounds, least_weights)

    heaviest = _heaviest(columns, program.limits, columns.integer)
    big_ms = np.divide(heaviest, measure, out=np.zeros(len(measure)), where=measure > 0)
    unit = _amount_unit(smallest, largest, big_ms[mixed].max(initial=0))
    if unit is None or (big_ms[~mixed] > LARGEST_SAFE).any():
        return None
    # Unscaled, a whole total that breaks its limit does so by 1 at least.
    unscaled = _whole_rows(program, columns) & (heaviest < _LARGEST_WHOLE_WEIGHT)
    row_scales = np.where(mixed, inverse(measure) / unit, inverse(heaviest * ~unscaled))
    scales = np.where(continuous, unit, 1.0)
    matrix, limits, bounds = (
        columns.matrix.scaled(row_scales, scales),
        limits * row_scales,
        bounds / scales,
    )
    reach = np.minimum(np.abs(bounds).max(axis=0), max(largest / unit, LARGEST_DEMAND))
    matrix, limits = _without_specks(columns, matrix, limits, mixed)
    sizes = np.abs(matrix.weights)
    if ((sizes <= _DROPPED_WEIGHT) & (sizes * matrix.spread(reach) > _TOLERANCE)).any():
        return None

    # A general integer counts as safe by its implied bounds, so HiGHS must have those.
    stated = np.where(general, bounds, np.stack([columns.lower, columns.upper]) / scales)
    near = _without_far(stated, np.where(continuous, _FAR, LARGEST_SAFE))
    near_limits = _without_far(limits, _FAR * np.where(unscaled, heaviest.clip(min=1), 1))
    columns = replace(
        columns, cost=columns.cost * scales, lower=near[0], upper=near[1], matrix=matrix
    )
    cuts = ImpliedBoundCuts.of(columns, limits, bounds[1].clip(min=_CLEAR_AMOUNT))
    dropped = (near != stated).any() or (near_limits != limits).any()
    return ScaledMIP(columns, near_limits, scales, cuts, bool(dropped))


def _without_specks(
    columns: Columns, matrix: Matrix, limits: Array, mixed: Array
) -> tuple[Matrix, Array]:
    """Take out the binary columns' weights that are too small to see, and widen their rows by them.

    Such a weight is often a big M that is 0 but for rounding. HiGHS's presolve would divide by it.
    """
    specks = matrix.spread(columns.binary) & mixed[matrix.rows]
    specks &= np.abs(matrix.weights) < _VISIBLE_AMOUNT
    rows, weights = matrix.rows[specks], matrix.weights[specks]
    most, least = (sum_by(rows, pick(weights, 0), len(mixed)) for pick in (np.maximum, np.minimum))
    return replace(matrix, weights=matrix.weights * ~specks), limits - [most, least]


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


def _amount_unit(smallest: float, largest: float, big_m: float) -> float | None:
    """The unit for continuous columns; None if no unit suits both the amounts and the big M."""
    least = max(largest / _ORDINARY_AMOUNTS[1], big_m / LARGEST_SAFE)
    if least <= 1 and largest >= _ORDINARY_AMOUNTS[0]:
        return 1.0
    preferred = min(largest / LARGEST_DEMAND, smallest / _CLEAR_AMOUNT)
    unit = float(power_of_two(max(preferred, 2 * least)))
    visible = smallest / unit >= _VISIBLE_AMOUNT or unit < 1
    return unit if visible and largest / unit >= 1 else None


def _heaviest(columns: Columns, limits: Array, chosen: Array) -> Array:
    """The size of each row's largest weight among some columns."""
    matrix, heaviest = columns.matrix, np.zeros(limits.shape[1])
    np.maximum.at(heaviest, matrix.rows, np.abs(matrix.weights) * matrix.spread(chosen))
    return heaviest


def _whole_rows(program: Program, columns: Columns) -> Array:
    """The rows whose total is a whole number in every plan."""
    matrix = columns.matrix
    whole = (matrix.spread(columns.integer) & (matrix.weights % 1 == 0)) | (matrix.weights == 0)
    return np.asarray(sum_by(matrix.rows, ~whole, program.row_count) == 0)


def _whole_limits(program: Program, columns: Columns) -> Array:
    rounded = whole_limits(program.limits, program.loose_limits)
    return np.where(_whole_rows(program, columns), rounded, program.limits)


def _without_far(bounds: Array, far: Array) -> Array:
    return np.where(OUTWARDS * bounds > far, OUTWARDS * np.inf, bounds)
