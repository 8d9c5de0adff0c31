"""Finds totals and subtotals that stand among the labels of a table."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.statement.files.sources import LIST_THEM, MOST_WARNINGS, Source
from mitp_pyomo.tables.formats.sheets import as_text, toml
from mitp_pyomo.tables.layout.labels import (
    is_total,
    may_be_total,
    says_total,
)
from mitp_pyomo.tables.values.dates import is_period

_MOST_SUBTOTALLED = 100_000  # labels
_MOST_LEVELS = 3  # of subtotals within subtotals, as in a pivot table by country, region and town
_LEAST_DISTINCT = 4  # values; fewer often add up by chance, as 10, 10, 20, 10, 10 do
_ROUNDING = 1e-3  # of a total; parts that were rounded for display add up only this nearly


def question_totals(
    axis: str, sources: Sequence[Source], places: list[Array], tables: Array
) -> None:
    """`tables` counts those that have each label, and `places` has each table's labels.

    A label is refused if it says that it is a total, and is a sum in every table that has it. It
    gets a warning for its words alone, or for a sum in a table of limits that alone has it.
    """
    summed_in, doubts = np.zeros_like(tables), dict[int, tuple[Source, int, str]]()
    for source, positions in zip(sources, places, strict=True):
        column = source.entries.labels[axis].distinct
        texts, values = list(map(str, column.cells)), source.entries.numbers.values
        sums = sum_by(column.codes, np.nan_to_num(values, posinf=np.inf), len(texts))
        worded = [n for n, text in enumerate(texts) if says_total(text) or may_be_total(text)]
        subtotals, sure = _worded_subtotals(worded, sums), set[int]()
        reasons = {number: "" for number in worded if says_total(texts[number])}
        for numbers in (*_sums_of_others(sums, worded), subtotals):
            if any(is_period(texts[number]) for number in numbers) and all(map(is_period, texts)):
                continue  # March is no total, even if it is January plus February
            is_worded = set(numbers) <= set(worded)
            if is_worded or (source.request.is_limit and (tables[positions[numbers]] == 1).all()):
                reasons |= dict.fromkeys(numbers, ", as it is the sum of others")
            is_grand = len(numbers) == 1 and np.isclose(2 * sums[numbers[0]], sums.sum())
            if is_worded and (not is_grand or _totals_its_line(source, axis, numbers[0])):
                sure |= {n for n in numbers if is_total(texts[n]) or len(numbers) > 1}
        summed_in[positions[list(sure)]] += 1
        key = toml([as_text(column.cells[number]) for number in sorted(reasons)])
        for number, reason in sorted(reasons.items()):
            cause = f"{texts[number]!r} looks like a total{reason}; set skip = {key}, {LIST_THEM}"
            if summed_in[place := int(positions[number])] == tables[place]:
                raise source.sheet.place.error(source.entries.line_of(axis, number), cause)
            doubts.setdefault(place, (source, number, cause))
    for source, number, cause in islice(doubts.values(), MOST_WARNINGS):
        source.warn_of_label(axis, number, cause)


def _totals_its_line(source: Source, axis: str, number: int) -> bool:
    """Whether a label's first value is the sum of those beside it, and not only the table's sum."""
    codes = {name: column.distinct.codes for name, column in source.entries.labels.items()}
    own, values = codes.pop(axis) == number, np.nan_to_num(source.entries.numbers.values)
    first = int(own.argmax())
    beside = np.all([~own, *(other == other[first] for other in codes.values())], axis=0)
    return bool(abs(values[beside].sum() - values[first]) <= _ROUNDING * abs(values[first]))


def _worded_subtotals(worded: list[int], sums: Array) -> list[int]:
    """Such as `Total North`, below or above its lines. One match with one line may be chance."""
    ends, found = [-1, *worded, len(sums)], []
    for before, number, after in zip(ends, worded, ends[2:], strict=False):
        for run in (sums[before + 1 : number], sums[number + 1 : after]):
            if 0 < abs(sums[number]) < np.inf and np.isclose(run.sum(), sums[number], 1e-9, 0):
                found += [number] * len(run)
    return list(dict.fromkeys(found)) if found[1:] else []


def _sums_of_others(sums: Array, worded: list[int]) -> Iterator[list[int]]:
    """A last or first line that totals the rest; or subtotals that cover the whole table."""
    if np.count_nonzero(sums) < 3 or not np.isfinite(sums).all():
        return
    may_be_rounded = not (sums == np.rint(sums)).all()
    for number in (len(sums) - 1, 0):
        near = _ROUNDING if may_be_rounded or number in worded else 1e-9
        if sums[number] and abs(2 * sums[number] - sums.sum()) <= near * abs(sums[number]):
            yield [number]
    subtotals, run, count = list[int](), 0.0, 0
    for number, value in enumerate(sums[:_MOST_SUBTOTALLED].tolist()):
        if count > 1 and abs(value - run) <= 1e-9 * abs(value):
            subtotals, run, count = [*subtotals, number], 0.0, 0
        else:
            run, count = run + value, count + (value != 0)
    if len(subtotals) > 1 and (not count or (count == 1 and run == sums[subtotals].sum())):
        yield subtotals
    elif len(sums) <= _MOST_SUBTOTALLED:
        yield from _outlines(sums, _ROUNDING if may_be_rounded else 1e-9)


def _outlines(sums: Array, near: float) -> Iterator[list[int]]:
    """Subtotals above or below their lines, in levels, and perhaps with a grand total at an end."""
    if len(set(sums.tolist())) < _LEAST_DISTINCT:
        return
    forward = np.flatnonzero(sums).tolist()
    for order in (forward, forward[::-1], forward[:-1], forward[:0:-1]):
        values = sums[order].tolist()
        for levels in range(1, _MOST_LEVELS + 1):
            position, heads, parts = 0, list[int](), 0
            while 0 <= position < len(values):
                position, parts = _after_part(values, position, levels, near, heads), parts + 1
            # Subtotals of one line each would be no more than repeated values.
            is_branched = len(values) - len(heads) > len(heads) // levels > 1
            if position == len(values) and is_branched and (parts > 1 or levels > 1):
                yield sorted(order[head] for head in heads)
                return


def _after_part(values: list[float], start: int, levels: int, near: float, heads: list[int]) -> int:
    """Where the lines end that the subtotal at `start` covers, or -1. Notes each in `heads`."""
    if not levels:
        return start + 1
    heads.append(start)
    position, left = start + 1, values[start]
    while 0 <= position < len(values):
        left -= values[position]
        position = _after_part(values, position, levels - 1, near, heads)
        if abs(left) <= near * abs(values[start]):
            return position
    return -1
