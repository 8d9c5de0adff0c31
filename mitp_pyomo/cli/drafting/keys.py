"""Settles which axes each set of numbers depends on, and the keys that read it."""

from collections.abc import Collection, Sequence
from math import inf, prod
from typing import Any

import numpy as np

from mitp_pyomo.cli.drafting.shapes import LabelSet, Numbers
from mitp_pyomo.cli.drafting.spellings import paired, spelling
from mitp_pyomo.cli.drafting.words import names_a_choice, names_a_period
from mitp_pyomo.core.arrays import Array, group
from mitp_pyomo.tables.formats.sheets import Column, Unsaved, as_text, toml
from mitp_pyomo.tables.layout.headings import could_be_value
from mitp_pyomo.tables.layout.labels import says_total
from mitp_pyomo.tables.values.numerals import is_gap

_MOST_NAMED = 8  # labels that are skipped by name, and texts that are taken for gaps


def choose_labels(numbers: Numbers, shared: Collection[str]) -> None:
    """Keep the labels that the numbers depend on. `shared` are the axes that other tables have."""
    _skip_totals(numbers)
    for labels in list(numbers.labels):
        is_choice = names_a_choice(labels.heading) and labels.axis not in shared
        if is_choice and len(numbers.labels) > 1 and not _are_distinct(numbers, without=labels):
            _choose_one(numbers, labels)
    if (own := _repeated_along(numbers)) is not None:
        numbers.labels = {own: numbers.labels[own]}
        numbers.guesses.append(f"{numbers.title} is only repeated on each line of a {own.axis}")
        return
    is_cost = numbers.role in ("cost", "distance", "")
    is_list = not is_cost and any(labels.axis in shared for labels in numbers.labels)
    # Coarse labels go first, so that of a region and its towns, the towns stay.
    # Of two that go hand in hand, the first stays, or for a demand the last.
    order = list(numbers.labels)[:: 1 if numbers.role == "demand" else -1]
    for labels in sorted(order, key=lambda s: (s.axis in shared, len(s.spellings))):
        if labels.is_across or len(numbers.labels) == 1 or (is_cost and labels.axis in shared):
            continue
        is_needed = _count(numbers, without=labels) < _count(numbers)
        is_needed |= labels.axis in shared and len(labels.spellings) == 1
        # Order numbers and customers tell lines apart, but nearly each line has its own.
        is_detail = labels.axis not in shared and 2 * len(labels.spellings) > len(numbers.cells)
        is_detail &= not names_a_period(labels.axis) or "date" in labels.axis
        if not is_needed and labels.axis in shared:
            numbers.guesses.append(f"{numbers.title} does not depend on {labels.heading!r}")
        if not is_needed or (is_list and is_detail):
            numbers.labels = {s: column for s, column in numbers.labels.items() if s is not labels}
    if not _are_distinct(numbers) and not is_cost:
        numbers.keys["repeated"] = "sum"
        numbers.guesses.append(f"lines with the same {' and '.join(numbers.axes)} are added up")


def _count(numbers: Numbers, without: LabelSet | None = None) -> int:
    """How many different rows of labels there are."""
    return _distinct([column for s, column in numbers.labels.items() if s is not without])


def _distinct(columns: Sequence[Column]) -> int:
    codes = np.stack([column.distinct.codes for column in columns])
    return int(group(codes, (max(codes.shape[1], 1),) * len(codes))[0].shape[1])


def _are_distinct(numbers: Numbers, without: LabelSet | None = None) -> bool:
    return _count(numbers, without) == len(numbers.cells)


def _keep(numbers: Numbers, kept: Array) -> None:
    numbers.cells = numbers.cells[kept]
    numbers.labels = {labels: column[kept] for labels, column in numbers.labels.items()}


def _skip(numbers: Numbers, texts: Sequence[str]) -> None:
    numbers.keys["skip"] = list(dict.fromkeys([*numbers.keys.get("skip", ()), *texts]))
    skipped = set(map(spelling, numbers.keys["skip"]))
    masks = [
        c.where([spelling(x) in skipped for x in c.distinct.cells]) for c in numbers.labels.values()
    ]
    _keep(numbers, ~np.any(masks, axis=0))


def _skip_totals(numbers: Numbers) -> None:
    cells = (as_text(cell) for column in numbers.labels.values() for cell in column.distinct.cells)
    if totals := list(dict.fromkeys(filter(says_total, cells))):
        numbers.guesses.append(f"{_some(totals)}: a total, and no label")
    _skip(numbers, totals)
    if np.all([column.blank for column in numbers.labels.values()], axis=0).any():
        numbers.guesses.append("a line with no label is a total")
        _skip(numbers, [""])


def _choose_one(numbers: Numbers, labels: LabelSet) -> None:
    column = numbers.labels.pop(labels).distinct
    texts, counts = list(map(as_text, column.cells)), np.bincount(column.codes).tolist()
    most = max(range(len(texts)), key=lambda n: (counts[n], texts[n] * texts[n].isdigit()))
    numbers.keys.setdefault("where", {})[labels.heading] = texts[most]
    numbers.guesses.append(f"of {labels.heading!r} ({_some(texts)}), only {texts[most]} is meant")
    _keep(numbers, column.codes == most)


def _repeated_along(numbers: Numbers) -> LabelSet | None:
    """In a table of routes and their costs, the one end that a limit is written for."""
    if numbers.role not in ("supply", "demand") or len(numbers.table.values) < 2:
        return None
    if "column" not in numbers.keys or len(numbers.labels) < 2:
        return None
    ends = list(numbers.labels.items())
    for labels, column in ends[::-1] if numbers.role == "demand" else ends:
        if _distinct([column, numbers.cells]) == len(column.distinct.cells) < len(column):
            return labels
    return None


def reconcile(costs: Sequence[Numbers], limits: Sequence[Numbers], rest: Sequence[Numbers]) -> None:
    """Give the tables the same labels on each axis, and a default where a table lacks some."""
    used, sizes = [*limits, *costs, *rest], dict[str, int]()
    for axis in dict.fromkeys(axis for numbers in used for axis in numbers.axes):
        having = [numbers for numbers in used if axis in numbers.axes]
        _respell(axis, having)
        texts = {numbers: _texts(numbers, axis) for numbers in having}
        kinds = [[texts[n].keys() for n in kind if n in texts] for kind in (costs, limits)]
        # A label is of use if it has both a cost and a limit, as far as there are such tables.
        unions = [set[str]().union(*kind) for kind in kinds if kind] or [set(texts[having[0]])]
        common = set.intersection(*unions) or set.union(*unions)
        # If each side has labels that the other lacks, they may be the same. The reader will ask.
        is_unmatched = len(unions) == 2 and all(union - common for union in unions)
        for numbers in having if not is_unmatched else ():
            if extra := [text for key, text in texts[numbers].items() if key not in common]:
                lacks = "a cost" if numbers in limits else "a limit"
                why = f"since no table has {lacks} for such a {axis}"
                numbers.guesses.append(f"{_some(extra)} can be left out, {why}")
                _skip(numbers, extra)
        sizes[axis] = len(common)
    for numbers in used:
        _fill_gaps(numbers, prod(sizes[axis] for axis in numbers.axes), numbers in costs)


def _column(numbers: Numbers, axis: str) -> tuple[LabelSet, Column]:
    return next((s, column.distinct) for s, column in numbers.labels.items() if s.axis == axis)


def _texts(numbers: Numbers, axis: str) -> dict[str, str]:
    return {spelling(cell): as_text(cell) for cell in _column(numbers, axis)[1].cells}


def _respell(axis: str, having: Sequence[Numbers]) -> None:
    """Rename the labels that the first table spells otherwise."""
    usual = _texts(having[0], axis)
    for numbers in having[1:]:
        texts = _texts(numbers, axis)
        odd = [key for key in texts if key not in usual]
        pairs = paired(odd, {key for key in usual if key not in texts}, numbers.table.aliases)
        if names := {texts[old]: usual[new] for old, new in pairs.items()}:
            numbers.keys.setdefault("rename", {})[axis] = names
            (old, new), more = next(iter(names.items())), f", and so for {len(names) - 1:,} more"
            numbers.guesses.append(f"{old!r} is the same as {new!r}{more * (len(names) > 1)}")
            labels, column = _column(numbers, axis)
            cells = [names.get(as_text(cell), cell) for cell in column.cells]
            numbers.labels = numbers.labels | {labels: Column.of(cells)[column.codes]}


def _fill_gaps(numbers: Numbers, size: int, is_cost: bool) -> None:
    cells = numbers.cells.distinct.cells
    words = [c for c in cells if isinstance(c, str) and not isinstance(c, Unsaved)]
    gaps = [cell for cell in words if not could_be_value(cell)]
    if 0 < len(gaps) <= _MOST_NAMED:
        numbers.keys["gap"] = gaps
        numbers.guesses.append(f"{_some(gaps)} means that there is no value")
    if gaps or any(map(is_gap, cells)) or _count(numbers) < size:
        is_route = is_cost and len(numbers.labels) > 1
        numbers.keys["default"] = inf if is_route or numbers.role == "penalty" else 0
        meaning = "closes that route" if is_route else f"is {toml(numbers.keys['default'])}"
        numbers.guesses.append(f"a value that is missing from {numbers.title} {meaning}")


def _some(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MOST_NAMED:,} more" * (len(texts) > _MOST_NAMED)
    return ", ".join(map(repr, texts[:_MOST_NAMED])) + more


def reading_keys(numbers: Numbers) -> dict[str, Any]:
    """The keys that name each axis's column, with those that were settled before."""
    keys, columns = dict(numbers.keys), dict[str, Any]()
    for labels in numbers.labels:
        if labels.is_across:
            keys["across"] = labels.axis
        elif labels.mark:
            ends = [end.axis for end in numbers.all_labels if end.heading == labels.heading]
            columns[labels.heading] = {"axes": ends, "split": labels.mark}
        elif spelling(labels.heading) != labels.axis:
            columns[labels.heading] = labels.axis
    # Beside a matrix, a column that is no longer needed could be taken for values or for an axis.
    kept = {labels.heading for labels in numbers.labels} | keys.get("where", {}).keys()
    spare = [side.heading for side in numbers.table.sides if side.heading not in kept]
    is_lanes = "column" in keys and len(numbers.table.values) > 1
    if "row" not in keys and not (is_lanes and _count(numbers) < len(numbers.cells)):
        keys["skip"] = [*keys.get("skip", ()), *filter(None, spare)]
    first = {"columns": columns} | {
        key: keys.pop(key) for key in ("across", "column", "row") if key in keys
    }
    return {key: value for key, value in (first | keys).items() if value not in ({}, [])}
