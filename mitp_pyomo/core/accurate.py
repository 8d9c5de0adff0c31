"""Sums of products in about twice double precision, so that large terms cannot hide small ones.

Products are split without error after Dekker (1971), and sums after Rump, Ogita and Oishi (2008).
Each sum comes as an exact head and a small tail.
"""

from collections.abc import Callable

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by

_SPLITTER = 2.0**27 + 1


def split_sum(
    factors: Array, values: Array, add: Callable[[Array], Array], spread: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """The head, the tail and the terms' total size of the sums that `add` takes of the products.

    `spread` gives each term the value of its sum.
    """
    terms = factors * values
    size = add(np.abs(terms))
    scale = spread(np.ldexp(2.0, np.frexp(size)[1]))
    heads = (terms + scale) - scale  # on a grid so coarse that their sum is exact
    tails = terms - heads
    if not ((factors == 1) | (factors == 0)).all():
        (a, small_a), (b, small_b) = _halves(factors), _halves(values)
        tails += (a * b - terms) + a * small_b + small_a * b + small_a * small_b
    return add(heads), add(tails), size


def _halves(values: Array) -> tuple[Array, Array]:
    stretched = _SPLITTER * values
    high = stretched - (stretched - values)
    return high, values - high


def accurate_dot(factors: Array, values: Array) -> float:
    head, tail, _ = split_sum(factors, values, np.sum, np.asarray)
    return float(head + tail)


def two_sum(first: Array, second: Array) -> tuple[Array, Array]:
    """The rounded sums, and exactly what rounding took from them (Knuth)."""
    total = first + second
    taken = total - first
    return total, (first - (total - taken)) + (second - taken)


def sums_by(numbers: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The total of `values` for each number below `count`, rounded, and what rounding took."""
    head, tail, _ = split_sum(
        np.ones(1), values, lambda terms: sum_by(numbers, terms, count), lambda sums: sums[numbers]
    )
    return two_sum(head, tail)
