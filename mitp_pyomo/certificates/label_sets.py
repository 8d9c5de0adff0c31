"""Some of an axis's labels in few words: as a run, by their groups, or by those left out."""

from collections.abc import Sequence

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, label_text
from mitp_pyomo.tables.values.timelines import plain_orders

MOST_NAMED = 5  # in one list; the certificate has the rest
_SHORTEST_RUN = 3


def series(first: Sequence[str], count: int | None = None) -> str:
    """`a, b and c`, cut short if long; `count` is how many there are in all."""
    shown, count = list(first[:MOST_NAMED]), len(first) if count is None else count
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def axis_and_labels(axis: Axis, positions: Array) -> str:
    """Such as `month 'Jun' to 'Aug'`, or `region 'coast'`. The positions must be rising."""
    for grouping in axis.groups if len(positions) > _SHORTEST_RUN else ():
        groups = np.unique(grouping.codes[positions])
        is_union = np.isin(grouping.codes, groups).sum() == len(positions)
        if is_union and len(groups) <= min(MOST_NAMED, len(positions) / 2):
            return f"{grouping.axis.name} {labels_in_words(grouping.axis, groups)}"
    return f"{axis.name} {labels_in_words(axis, positions)}"


def labels_in_words(axis: Axis, positions: Array) -> str:
    if len(_runs(axis, positions)) > MOST_NAMED and len(axis) - len(positions) <= MOST_NAMED:
        return f"other than {labels_in_words(axis, np.delete(np.arange(len(axis)), positions))}"
    shown = _runs(axis, positions)[:MOST_NAMED]
    words = [
        " to ".join(label_text(axis.labels[end]) for end in dict.fromkeys(run)) for run in shown
    ]
    rest = len(positions) - sum(last - first + 1 for first, last in shown)
    return series(words, len(words) + rest)


def _runs(axis: Axis, positions: Array) -> list[tuple[int, int]]:
    """The first and last position of the first few runs.

    `Ash to Yew` says nothing of the labels between. Nor does `1 to 7`, if the axis has 1, 2, 7, 4.
    """
    runs, ranks = list[tuple[int, int]](), _ranks(axis) if len(positions) >= _SHORTEST_RUN else None
    ends = np.flatnonzero(np.diff(positions) > 1)[: MOST_NAMED + 1] + 1
    for run in np.split(positions, ends)[: MOST_NAMED + 1]:
        first, last = int(run[0]), int(run[-1])
        if len(run) >= _SHORTEST_RUN and ranks is not None and (np.diff(ranks[run]) == 1).all():
            runs.append((first, last))
        else:
            runs += [(position, position) for position in run[: MOST_NAMED + 1].tolist()]
    return runs


def _ranks(axis: Axis) -> Array | None:
    """Each label's place in the order of numbers or of time, if the labels have such an order."""
    if isinstance(axis.labels, range):
        return np.arange(len(axis))
    orders = plain_orders(axis.labels)
    return np.argsort(max(orders, key=lambda line: line.is_as_listed).order) if orders else None
