"""The terms of a model's constraints and objective, without reading again what cannot have changed.

Pyomo never alters an expression; an edit makes a new one. So an expression that is the same object
as before has the same terms, unless it has a Param, a named Expression or a fixed variable inside a
coefficient. Those are read every time, and so are all limits. No value is compared with an earlier
one, so no change can be overlooked.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr import RangedExpression, SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.plugin.read.expressions import (
    NONLINEAR,
    Evaluator,
    Terms,
    bounded_expressions,
    objects,
    places,
)

_MOST_PARTS = 100  # of an objective that is a sum of parts, each of which is kept on its own


@dataclass(frozen=True, eq=False)
class ReadRows:
    """Row n has the expression `sources[n]`: first the constraints', then the objective's parts.

    `sides` (3, rows) has each one's lower limit, body and upper limit. The body is `constants[n]`
    plus `weights[k]` times `variables[mentions[k]]`, for each k whose `owners[k]` is n.
    """

    sources: list[Any]
    sides: Array
    owners: Array
    mentions: Array
    weights: Array
    variables: Array
    constants: Array
    can_change: Array  # a mask of the rows whose terms may differ at the next reading
    faults: dict[int, str]
    factors: dict[int, list[Any]]


_NO_NUMBERS, _NO_OBJECTS = np.zeros(0, dtype=np.int64), objects([])
NO_ROWS = ReadRows(
    sources=[],
    sides=_NO_OBJECTS.reshape(3, 0),
    owners=_NO_NUMBERS,
    mentions=_NO_NUMBERS,
    weights=np.zeros(0),
    variables=_NO_OBJECTS,
    constants=np.zeros(0),
    can_change=np.zeros(0, dtype=bool),
    faults={},
    factors={},
)


def read_rows(
    constraints: list[Any], objective: Any, evaluator: Evaluator, earlier: ReadRows
) -> ReadRows:
    """`objective` is an expression."""
    is_sum = type(objective) is SumExpression and objective.nargs() <= _MOST_PARTS
    parts = list(objective.args) if is_sum else [objective]
    sources = [constraint.expr for constraint in constraints] + parts
    count, before = len(sources), _earlier_numbers(sources, earlier)

    sides, new = np.empty((3, count), dtype=object), np.flatnonzero(before[: len(constraints)] < 0)
    sides[:, before >= 0] = earlier.sides[:, before[before >= 0]]
    sides[:, new], ranged = bounded_expressions([constraints[row] for row in new.tolist()])
    sides[1, len(constraints) :] = objects(parts)

    is_kept = ~np.append(earlier.can_change, True)[before]
    kept, fresh = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
    terms = Terms(sides[1, fresh].tolist(), evaluator)
    constants, can_change = np.zeros(count), np.zeros(count, dtype=bool)
    constants[kept], constants[fresh] = earlier.constants[before[kept]], terms.constants
    can_change[fresh] = terms.can_change
    faults = {int(fresh[row]): why for row, why in terms.faults.items()}

    row_now = np.full(len(earlier.sources), -1)
    row_now[before[kept]] = kept
    owners = row_now[earlier.owners]
    stays = owners >= 0
    # Only the variables that are still mentioned are passed on.
    is_mentioned = np.bincount(earlier.mentions[stays], minlength=len(earlier.variables)) > 0
    mentions = (np.cumsum(is_mentioned) - 1)[earlier.mentions[stays]]
    return ReadRows(
        sources,
        sides,
        owners=np.append(owners[stays], fresh[terms.owners]),
        mentions=np.append(mentions, is_mentioned.sum() + np.arange(len(terms.variables))),
        weights=np.append(earlier.weights[stays], terms.coefficients),
        variables=np.append(earlier.variables[is_mentioned], objects(terms.variables)),
        constants=constants,
        can_change=can_change,
        faults=faults | dict.fromkeys(new[ranged].tolist(), NONLINEAR),
        factors={int(fresh[row]): found for row, found in terms.factors.items()},
    )


def _earlier_numbers(sources: list[Any], earlier: ReadRows) -> Array:
    """The number that each row had, or -1 if it must be taken as new."""
    before = places(sources, earlier.sources)
    if earlier.sources:
        before[[n for n, source in enumerate(sources) if _has_variable_limit(source)]] = -1
        # Of rows that share an expression, only one can take over its terms.
        taker = np.zeros(len(earlier.sources) + 1, dtype=np.int64)
        taker[before] = np.arange(len(before))
        before[taker[before] != np.arange(len(before))] = -1
    return before


def _has_variable_limit(source: Any) -> bool:
    """Such a row is linear only while the variable is fixed."""
    return type(source) is RangedExpression and any(map(is_potentially_variable, source.args[::2]))
