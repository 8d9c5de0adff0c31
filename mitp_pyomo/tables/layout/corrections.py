"""Applies the keys `skip`, `rename`, `gap` and `unknown` to the entries of a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mitp_pyomo.errors import suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Cell, Column, Sheet, as_text, toml
from mitp_pyomo.tables.layout.entries import TableEntries
from mitp_pyomo.tables.layout.labels import UNKNOWN, Labels, alike, loose
from mitp_pyomo.tables.layout.selection import Selection, matches
from mitp_pyomo.tables.values.numerals import is_number, parse

_LABELS_SHOWN = 4


def with_old_names(known: Mapping[str, Labels], selection: Selection) -> dict[str, Labels]:
    """The labels by which columns are matched to axes: also those to be renamed."""
    widened = dict(known)
    for axis, labels in known.items():
        old = selection.rename.get(axis, ())
        if len(labels.all) and (new := [text for text in old if labels.find(text) is None]):
            widened[axis] = Labels([*labels.all, *new], labels.origin)
    return widened


def corrected(entries: TableEntries, selection: Selection) -> TableEntries:
    """The entries less those that are skipped, under their new labels, and with gaps as blanks."""
    entries = _without_labels(entries, selection.skip)
    labels, listed = dict(entries.labels), dict(entries.listed)
    for axis, names in selection.rename.items():
        if axis not in labels:
            raise entries.place.error(-1, f"rename: it has labels of {[*labels]}, not of {axis!r}")
        cells = (column := labels[axis].distinct).cells
        labels[axis] = Column.of(_renamed(cells, names))[column.codes]
        listed[axis] = list(dict.fromkeys(_renamed(listed[axis], names)))
    entries = replace(entries, labels=labels, listed=listed)
    entries = _without_labels(entries, selection.skip)
    return _with_gaps(_with_doubt_of_numbers(entries, selection.skip), selection.gap)


def _with_doubt_of_numbers(entries: TableEntries, skipped: Sequence[str]) -> TableEntries:
    """`skip` takes a number for a label only under an axis, and so may have left its lines in."""
    numbers = [label for label in skipped if is_number(label)]
    for heading, column in entries.others.items() if numbers else ():
        if (found := column.where(matches(column.distinct.cells, numbers))).any():
            label = as_text(column.at(entry := int(found.argmax())))
            cause = f"skip does not leave out {label} here, since column {heading!r} is no axis"
            doubt = int(entries.lines[entry]), f"{cause}; choose the lines with where"
            return replace(entries, doubts=[*entries.doubts, doubt])
    return entries


def question_names(sheet: Sheet, selection: Selection) -> None:
    """A label that a table does not have may be misspelt, so that the one meant is still read."""
    if not (selection.skip or selection.rename):
        return
    cells = [*sheet.headings, *(cell for c in sheet.columns for cell in c.distinct.cells)]
    for mark in filter(None, (split.mark for split in selection.columns.values())):
        cells += [part.strip() for cell in cells for part in as_text(cell).split(mark)]
    new = [label for names in selection.rename.values() for label in names.values()]
    absent = {"skip: it has no label": _absent(selection.skip, [*cells, *new, *sheet.footnotes])}
    for axis, names in selection.rename.items():
        absent[f"rename: it has no {axis}"] = _absent(names, cells)
    for cause, labels in absent.items():
        for label in labels:
            sheet.place.warn(-1, f"{cause} {label!r}{suggestion(label, map(as_text, cells))}")


def without_unknown(entries: TableEntries, known: Mapping[str, Labels]) -> TableEntries:
    """The entries whose labels are all on their axes. What is left out is counted."""
    for axis in entries.labels:
        cells = (column := entries.labels[axis].distinct).cells
        places = known[axis].positions(cells)
        unknown = [as_text(cells[n]) for n in np.flatnonzero(places == UNKNOWN)]
        if not unknown:
            continue
        shown = ", ".join([*unknown[:_LABELS_SHOWN], *["…"] * (len(unknown) > _LABELS_SHOWN)])
        if len(unknown) == len(cells):
            cause = f"none of its labels ({shown}) is a {axis} in {known[axis].origin}"
            raise entries.place.error(-1, f"{cause}, so nothing would be read")
        if entries.request.default is not None:  # without one, the missing value is an error
            _question_typos(entries, axis, unknown, list(map(as_text, known[axis].all)))
        kept = column.where(places != UNKNOWN)
        counts = f"{len(unknown):,} ({shown}), on {np.count_nonzero(~kept):,} of its values"
        entries = entries.only(kept, f"unknown labels of {axis}: {counts}")
    return entries


def _question_typos(
    entries: TableEntries, axis: str, unknown: list[str], labels: list[str]
) -> None:
    """An unknown label that is a letter away from a label of the axis may be that one."""
    texts = [*unknown, *labels]
    for odd, usual in alike(list(map(loose, texts))):
        if odd < len(unknown) <= usual:
            key = toml({axis: {texts[odd]: texts[usual]}})
            cause = f"the unknown {axis} {texts[odd]!r} is skipped, but is like {texts[usual]!r}"
            remedy = f"set rename = {key} if it is that one, or else skip = {toml([texts[odd]])}"
            entries.place.warn(-1, f"{cause}; {remedy}")
            return


def _absent(texts: Collection[str], cells: Sequence[Cell]) -> list[str]:
    found = [as_text(cells[n]) for n in np.flatnonzero(matches(cells, texts)).tolist()]
    return [
        text for text, is_there in zip(texts, matches([*texts], found), strict=True) if not is_there
    ]


def _renamed(cells: Sequence[Cell], names: Mapping[str, str]) -> list[Cell]:
    places, new = Labels(list(names)).positions(list(map(as_text, cells))), list(names.values())
    return [new[n] if n >= 0 else cell for cell, n in zip(cells, places.tolist(), strict=True)]


def _without_labels(entries: TableEntries, skipped: Sequence[str]) -> TableEntries:
    if not skipped:
        return entries
    kept = np.ones(len(entries.lines), dtype=bool)
    for column in entries.labels.values():
        kept &= ~column.where(matches(column.distinct.cells, skipped))
    listed = {
        axis: [cells[n] for n in np.flatnonzero(~matches(cells, skipped))]
        for axis, cells in entries.listed.items()
    }
    entries = replace(entries, listed=listed)
    note = f"values whose label skip names: {np.count_nonzero(~kept):,}"
    return entries if kept.all() else entries.only(kept, note)


def _with_gaps(entries: TableEntries, gaps: Sequence[str]) -> TableEntries:
    """A gap is matched by its text, and then by its value, so that -1 also stands for `-1,00`."""
    if not gaps:
        return entries
    column, texts = entries.cells.distinct, set(map(folded, gaps))
    cells = ["" if folded(as_text(cell)) in texts else cell for cell in column.cells]
    entries = replace(entries, cells=Column([*cells, ""], column.codes))
    numbers = [number for text in gaps if (number := parse(text, ".")) is not None]
    codes = np.where(np.isin(entries.numbers.values, numbers), len(cells), column.codes)
    return replace(entries, cells=Column([*cells, ""], codes))
