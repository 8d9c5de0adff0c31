"""Sums of products in about twice double precision, so that large terms cannot hide small ones.

Products are split without error after Dekker (1971), and sums after Rump, Ogita and Oishi (2008).
Each sum comes as an exact head and a small tail.
"""

from collections.abc import Callable

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by

_SPLITTER = 2.0**27 + 1  # Veltkamp's constant, which splits a double into two halves of 26 bits


def split_sum(
    factors: Array, values: Array, add: Callable[[Array], Array], spread: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """Sums of factors·values, each as an exact head and a small tail; and Σ|factors·values|.

    `add` maps a value for each term to one for each sum, and `spread` gives each term the value of
    its sum. Each product is rounded to a grid so coarse that the rounded parts add up without
    error, which gives the head. The tail sums what was rounded off, and the error of each
    multiplication.
    """
    terms = factors * values
    size = add(np.abs(terms))
    scale = spread(np.ldexp(2.0, np.frexp(size)[1]))  # a power of two above twice the size
    heads = (terms + scale) - scale
    tails = terms - heads
    if not ((factors == 1) | (factors == 0)).all():
        (high_a, low_a), (high_b, low_b) = _halves(factors), _halves(values)
        tails += (high_a * high_b - terms) + high_a * low_b + low_a * high_b + low_a * low_b
    return add(heads), add(tails), size


def _halves(values: Array) -> tuple[Array, Array]:
    """Each value as high + low, both so short that a product of two halves is exact."""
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
