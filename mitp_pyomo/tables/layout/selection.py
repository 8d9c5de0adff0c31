"""What a problem file says about a table, and how that picks the table's columns and lines.

The keys apply in this order: `range` and `headings`, which `sheet_of` takes; then `columns`,
`where` and `skip`, here; and once the layout is known, `skip` again, `rename`, `gap` and `unknown`,
in `corrections.py`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.errors import suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.ranges import CellRange
from mitp_pyomo.tables.formats.sheets import Cell, Column, Sheet, as_text, toml
from mitp_pyomo.tables.layout import contents
from mitp_pyomo.tables.layout.labels import Labels, says_total
from mitp_pyomo.tables.values.numerals import is_number

_COMING_ROUND = 2 / 3  # distinct labels for each line; with no more, they plainly repeat


class Split(NamedTuple):
    """A column's cells are the labels of these axes, with `mark` between them."""

    axes: tuple[str, ...]
    mark: str = ""


@dataclass(frozen=True)
class Selection:
    """The keys of the same names. Labels and values are given as text."""

    range: CellRange | None = None
    headings: Sequence[str] | None = None
    columns: Mapping[str, Split] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    skip: Sequence[str] = ()
    rename: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    gap: Sequence[str] = ()
    skips_unknown: bool = False


def matches(cells: Sequence[Cell], texts: Collection[str]) -> Array:
    """Which cells are among these texts, by the rules that match a cell to a label."""
    spelled_once = {folded(text): text for text in texts}
    return Labels(list(spelled_once.values())).positions(list(map(as_text, cells))) >= 0


def selected(
    sheet: Sheet, selection: Selection, axes: Collection[str], column: str | None
) -> Sheet:
    """The sheet with the columns and lines that are asked for.

    `axes` are all of the problem's, and `column` is the heading of the values, if it is given.
    """
    if not (selection.columns or selection.where or selection.skip or selection.gap):
        return sheet
    names, written = set(map(folded, axes)), sheet
    sheet, unsplit = _with_named_columns(sheet, selection.columns)
    kept, aside, filters = np.ones(len(sheet.lines), dtype=bool), [], []
    for heading, values in selection.where.items():
        in_view = any(folded(heading) == folded(other) for other in sheet.headings)
        holder = sheet if in_view else written  # either name of a column will do
        number = _column_number(holder, heading, "where")
        kept &= _lines_with(holder, number, values, names)
        filters.append(holder.headings[number])
    if not kept.all():
        aside.append(f"lines that do not match where: {np.count_nonzero(~kept):,}")
    if len(kept) and not kept.any():
        raise sheet.error("no line has all the values that where asks for")
    if (skipped := kept & _skipped_lines(sheet, selection.skip, names)).any():
        aside.append(f"lines that skip names: {np.count_nonzero(skipped):,}")
    kept &= ~skipped
    for heading, (wrong, split) in unsplit.items():
        if (wrong & kept).any():
            cell = written.columns[_column_number(written, heading, "columns")]
            text = as_text(cell.at(line := int((wrong & kept).argmax())))
            cause = f"{text!r} is not {len(split.axes)} labels with {split.mark!r} between them"
            raise sheet.place.error(
                int(sheet.lines[line]), f"{cause}; or set skip = {toml([text])}"
            )
    is_axis = np.array([folded(heading) in names for heading in sheet.headings])
    unwanted = matches(sheet.headings, [*filter(None, selection.skip)]) & ~is_axis
    # A line and the column of values may both be called Total.
    unwanted &= ~matches(sheet.headings, [column] if column else [])
    numeric = [n for n, cells in enumerate(sheet.columns) if n and contents.has_bare_number(cells)]
    if len(numeric) == 1 and skipped.any():
        unwanted[numeric] = False
    aside += [f"column {sheet.headings[n]!r}, which skip names" for n in np.flatnonzero(unwanted)]
    sheet = _with_empty_columns(sheet, selection.gap, ~is_axis)
    sheet = sheet.with_columns(np.flatnonzero(~unwanted).tolist()).with_lines(kept, is_filter=True)
    return replace(sheet, aside=sheet.aside + aside, filters=tuple(filters))


def _column_number(sheet: Sheet, heading: str, key: str) -> int:
    """Exact text wins. Otherwise, case and stray spaces are overlooked."""
    exact = [n for n, other in enumerate(sheet.headings) if other == heading]
    found = exact or np.flatnonzero(matches(sheet.headings, [heading])).tolist()
    if len(found) == 1 or (found and not heading):
        return int(found[0])
    hint = suggestion(heading, sheet.headings) or f"; it has {sheet.headings[:8]}"
    if found:
        hint = "; leave the heading line out of range, and name the columns with headings = [...]"
    amount = "are two columns" if found else "is no column"
    raise sheet.error(f"{key}: there {amount} {heading!r}{hint}")


def _with_named_columns(
    sheet: Sheet, named: Mapping[str, Split]
) -> tuple[Sheet, dict[str, tuple[Array, Split]]]:
    """Also gives the lines on which a column cannot be split, since they may yet be left out."""
    splits = {_column_number(sheet, heading, "columns"): split for heading, split in named.items()}
    claimed = {folded(axis) for split in named.values() for axis in split.axes}
    sources, headings, columns, unsplit, aside = [], list[Cell](), [], {}, list(sheet.aside)
    for number, (heading, column) in enumerate(zip(sheet.headings, sheet.columns, strict=True)):
        if number not in splits and folded(heading) in claimed:
            aside.append(f"column {heading!r}, since columns names another for that axis")
            continue
        split, parts = splits.get(number, Split((heading,))), [column]
        if split.mark:
            parts, wrong = _parts(column.distinct, split)
            unsplit[heading] = wrong, split
        sources += [number] * len(parts)
        headings += split.axes
        columns += parts
    sheet = replace(sheet.with_columns(sources), headings=headings, columns=columns, aside=aside)
    return sheet, unsplit


def _parts(column: Column, split: Split) -> tuple[list[Column], Array]:
    """A column for each axis, and the lines that cannot be split. Those keep their text."""
    count, texts = len(split.axes), list(map(as_text, column.cells))
    pieces = [[piece.strip() for piece in text.split(split.mark)] for text in texts]
    fits = [len(parts) == count and all(parts) for parts in pieces]
    cells = [
        parts if ok else [text] * count for text, parts, ok in zip(texts, pieces, fits, strict=True)
    ]
    columns = [Column.of([parts[n] for parts in cells])[column.codes] for n in range(count)]
    return columns, ~column.where(fits) & ~column.blank


def _lines_with(sheet: Sheet, number: int, values: Sequence[str], axes: Collection[str]) -> Array:
    """The lines on which a column has one of these values. Each value should be on some line."""
    heading = sheet.headings[number]
    column = sheet.columns[number]
    if "" not in values:
        column = _as_meant(sheet, number, values, is_axis=folded(heading) in axes)
    cells = column.distinct.cells
    found = matches(cells, values)
    present = matches(values, [as_text(cells[n]) for n in np.flatnonzero(found)])
    for value in (value for value, is_there in zip(values, present, strict=True) if not is_there):
        hint = suggestion(value, map(as_text, cells)) or f"; it has {[*map(as_text, cells[:8])]}"
        cause = f"where: no line has {value!r} in column {heading!r}{hint}"
        if not found.any():
            raise sheet.error(cause)
        sheet.place.warn(sheet.line, cause)
    return column.where(found)


def _as_meant(sheet: Sheet, number: int, values: Sequence[str], *, is_axis: bool) -> Column:
    """A column that chooses lines, with its blanks filled if they stand for the value above.

    Where that changes which lines have the `values`, and the table leaves it open, there is a
    warning. It is not open for an axis, or if the finer labels to the right come round again.
    """
    column = sheet.columns[number].distinct
    blank, right = column.blank, sheet.columns[number + 1 :]
    filled = column[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]
    doubtful = blank & filled.where(matches(filled.distinct.cells, values))
    if not doubtful.any() or blank[0] or not right:
        return column
    is_outline = len(right) > 1 and _is_outline(column, sheet.columns[:number])
    finest = [right[0], *(c for c in right if not contents.has_bare_number(c))][-1]
    comes_round = len(finest.distinct.cells) <= _COMING_ROUND * len(finest)
    is_ticked = len(column.cells) == 2 and np.count_nonzero(~blank) > 1
    if not ((is_axis or comes_round) if is_outline else is_ticked):
        line = int(doubtful.argmax())
        cause = (
            f"column {sheet.headings[number]!r} is empty here, and is {'not ' * (not is_outline)}"
        )
        cause += f"taken to repeat {filled.at(line)!r}; if that is wrong, fill the cell in"
        sheet.place.warn(int(sheet.lines[line]), cause)
    return filled if is_outline else column


def _is_outline(column: Column, left: list[Column]) -> bool:
    """Whether each value is written once for its lines, or once within each label to its left."""
    starts = np.any([np.zeros(len(column), dtype=bool), *(~other.blank for other in left)], axis=0)
    written = np.flatnonzero(~column.blank)
    repeats = written[1:][np.diff(column.codes[written]) == 0]
    return bool(starts[repeats].all() and not starts[column.blank].any())


def _skipped_lines(sheet: Sheet, labels: Sequence[str], axes: Collection[str]) -> Array:
    """The lines that have one of these labels. Values and remarks are not labels.

    A label counts in the columns of axes. If it is not there, it counts in the first column of text
    that has it; but not if it is a number, which could be a value. A total counts in any.
    """
    skipped = np.zeros(len(sheet.lines), dtype=bool)
    if not labels:
        return skipped
    named = [n for n, heading in enumerate(sheet.headings) if folded(heading) in axes]
    has_numbers = list(map(contents.has_bare_number, sheet.columns))
    texts = [
        number
        for number, heading in enumerate(sheet.headings)
        if not number or not (has_numbers[number] or contents.is_notes(heading))
    ]
    if "" in labels:  # a line with no label at the finest level, as a total or a subtotal may be
        values = next((n for n, yes in enumerate(has_numbers) if yes and n and n not in named), 1)
        skipped |= sheet.columns[max([*named, *(n for n in texts if n < values)])].blank
    left = [label for label in labels if label]
    for number in [*named, *(number for number in texts if number not in named)]:
        is_axis = number in named
        wanted = [x for x in labels if x] if is_axis else [x for x in left if not is_number(x)]
        cells = sheet.columns[number].distinct.cells
        if found := [as_text(cells[n]) for n in np.flatnonzero(matches(cells, wanted))]:
            column = _as_meant(sheet, number, wanted, is_axis=is_axis).distinct
            skipped |= column.where(matches(column.cells, wanted))
            is_found = matches(left, found)
            left = [x for x, yes in zip(left, is_found, strict=True) if not yes or says_total(x)]
    return skipped


def _with_empty_columns(sheet: Sheet, gaps: Sequence[str], may_be_values: Array) -> Sheet:
    """A column that has only gaps is an empty column of values, and not one of text."""
    columns = list(sheet.columns)
    for number in np.flatnonzero(may_be_values[1:]) + 1 if gaps else ():
        if all(
            folded(as_text(c)) in ("", *map(folded, gaps)) for c in columns[number].distinct.cells
        ):
            columns[number] = Column([""], np.zeros(len(sheet.lines), dtype=np.int64))
    return replace(sheet, columns=columns)
