"""The tolerance rule and weak duality, worked out from a case's own data in long doubles."""

import numpy as np

TOLERANCE = 1e-7
ALMOST = 0.999  # of the give: within a hair of the boundary, either answer is right
EPSILON = 2.0**-52
ROUNDING = 2.0**-43
TINY = 2.3e-308


def sizes(limits):
    return np.where(np.isfinite(limits), np.abs(limits), 0)


def is_whole(values):
    return bool(np.all(values == np.round(values)))


def exact_rows(case):
    whole_bounds = is_whole(case.lower) and is_whole(case.upper)
    flags = [
        whole_bounds
        and all(map(is_whole, (low, high, weight)))
        and max(sizes(side).sum(dtype=float) for side in (low, high)) < 2**53
        for _, low, high, weight in case.margins
    ]
    return np.repeat(flags, [margin[1].size for margin in case.margins])


def gives(case):
    """What each row gives, relative to its limits."""
    factors = []
    for _, *sides, _ in case.margins:
        own = sizes(np.array(sides, dtype=float))
        single = (own == np.float32(own)).all() and not is_whole(own * 1024)
        factors += [4 if single else 1] * own[0].size
    return TOLERANCE * ~exact_rows(case) * factors


def limits(case, give=0.0, rounding=0.0):
    """The rows' limits, widened by this share of their give, and of rounding."""
    _, low, high = case.rows
    share = give * gives(case) + rounding * ROUNDING
    low, high = np.longdouble(low), np.longdouble(high)
    tiny = rounding * TINY
    return low - share * sizes(low) - tiny, high + share * sizes(high) + tiny


def row_totals(case, x):
    return case.rows[0] @ np.longdouble(x)


def misses(case, x, low, high):
    """How far each row's total is outside these limits."""
    total = row_totals(case, x)
    return np.maximum(np.maximum(low - total, total - high), 0)


def plan_fault(case, x):
    """What keeps `x` from being a plan under the rule, or None."""
    (lower, upper), size = case.bounds(), row_totals(case, np.abs(x))
    slack = 0 if case.integer else ROUNDING * np.abs(x)
    if not ((lower <= x + slack) & (x - slack <= upper)).all():
        return "a cell is outside its bounds"
    if case.integer and not is_whole(x):
        return "a cell is not whole"
    on_exact = np.minimum(ROUNDING * size, 1e-6 + EPSILON * size) + 1e-7 * np.minimum(size, 1)
    rounding = np.where(exact_rows(case), on_exact * (not case.integer), ROUNDING * size) + TINY
    miss = misses(case, x, *limits(case, give=1))
    if (broken := miss > 1.01 * rounding).any():
        row = broken.argmax()
        return f"row {row} totals {float(size[row]):.17g}, {float(miss[row]):.3g} beyond its give"
    return None


def allowance(case, x):
    """How far from the optimum a plan's cost may be."""
    prices = np.abs(case.prices)
    underflow = TINY * x.size * max(1, prices.max())
    if prices[x != 0].any():
        return TOLERANCE * float(prices @ np.abs(x)) + underflow
    amounts = sizes(np.concatenate(case.rows[1:]))
    ordinary = np.median(amounts[amounts > 0]) if amounts.any() else 0
    least = prices[prices > 0].min() if prices.any() else 1
    return float(TOLERANCE * ordinary * least) + underflow


def dual_bound(case, prices, y, low, high):
    """The least cost within these limits that `y` proves, forgiving only the rounding of `y`."""
    matrix, (lower, upper), y = case.rows[0], case.bounds(), np.longdouble(y)
    paired = y * np.where(y > 0, low, np.where(y < 0, high, 0))
    reduced = prices - matrix.T @ y
    reduced[np.abs(reduced) <= ROUNDING * (np.abs(prices) + matrix.T @ np.abs(y))] = 0
    # Cells that pay are charged on what they can hold: each alone, or a row of them together.
    gain, holds, charges, first = np.maximum(-reduced, 0) * (upper > lower), upper, [], 0
    for margin in case.margins:
        rows = slice(first, first := first + margin[1].size)
        block = matrix[rows].tocsc()
        holds = np.minimum(holds, high[rows][block.indices] / block.data)
        best = np.zeros(block.shape[0], dtype=np.longdouble)
        np.maximum.at(best, block.indices, gain / block.data * np.isinf(upper))
        capped = (gain > 0) & np.isfinite(upper)
        charges.append(
            best[best > 0] @ high[rows][best > 0] + gain[capped] @ (upper - lower)[capped]
        )
    charges.append(gain[gain > 0] @ (holds - lower)[gain > 0])
    forgiven = 16 * EPSILON * sizes(paired).sum()
    return paired.sum() + reduced @ lower - min(charges) + forgiven
