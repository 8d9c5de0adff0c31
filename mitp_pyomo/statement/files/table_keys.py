"""Checks the keys that pick a table out of a file, and makes a `Selection` of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from mitp_pyomo.errors import suggestion
from mitp_pyomo.statement.files.document import Document
from mitp_pyomo.tables.formats.ranges import CellRange
from mitp_pyomo.tables.formats.sheets import as_text, toml
from mitp_pyomo.tables.layout.selection import Selection, Split


def selection_of(document: Document, options: Mapping[str, Any], axes: Sequence[str]) -> Selection:
    """`options` are a table's keys, and `axes` those that it may depend on."""
    keys = _TableKeys(document, axes)
    for key in ("rows", "across"):
        if key in options:
            keys.axis(key, options[key], '; to read one row, the key is "row"' * (key == "rows"))
    return Selection(
        keys.range(options["range"]) if "range" in options else None,
        keys.texts("headings", options["headings"]) if "headings" in options else None,
        keys.columns(options.get("columns", {})),
        {heading: keys.wanted(values) for heading, values in options.get("where", {}).items()},
        keys.texts("skip", options.get("skip", [])),
        {
            keys.axis("rename", axis, _RENAME): keys.new_names(names)
            for axis, names in options.get("rename", {}).items()
        },
        keys.texts("gap", options.get("gap", [])),
        "unknown" in options,
    )


_RENAME = '; write it as rename = { axis = { "old label" = "new label" } }'
_SPLIT = '{ Route = { axes = ["from", "to"], split = " - " } }'


class _TableKeys:
    def __init__(self, document: Document, axes: Sequence[str]) -> None:
        self._error, self._axes = document.error, axes

    def axis(self, key: str, name: Any, otherwise: str = "") -> str:
        if name not in self._axes:
            hint = suggestion(name, self._axes) or otherwise
            raise self._error(key, f"{key}: {name!r} is not one of {list(self._axes)}{hint}")
        return str(name)

    def range(self, text: str) -> CellRange:
        if (cells := CellRange.parse(text)) is None:
            cause = f'range must go from top left to bottom right, as "B3:H20" does, not {text!r}'
            sheet, mark, rest = text.rpartition("!")
            keys = f"; write sheet = {toml(sheet.strip(chr(39)))}, range = {toml(rest)}"
            raise self._error(text, cause + keys * bool(mark))
        return cells

    def texts(self, key: str, given: Any) -> list[str]:
        """One value or a list of them, as a table would have them in its cells."""
        values = given if isinstance(given, list) else [given]
        for value in values:
            if isinstance(value, list | dict):
                raise self._error(key, f"{key} takes text, numbers and dates, not {value!r:.60}")
        return [as_text(value).strip() for value in values]

    def wanted(self, given: Any) -> list[str]:
        if given == []:
            raise self._error("where", "where has an empty list, which no line could match")
        return self.texts("where", given)

    def new_names(self, given: Any) -> dict[str, str]:
        if not isinstance(given, dict):
            raise self._error("rename", f"rename cannot take {given!r:.60}{_RENAME}")
        names = dict(zip(given, self.texts("rename", list(given.values())), strict=True))
        if "" in names.values():
            raise self._error("rename", "rename has an empty new label; to leave one out, use skip")
        return names

    def columns(self, given: Mapping[str, Any]) -> dict[str, Split]:
        splits = {heading: self._split(meaning) for heading, meaning in given.items()}
        named = [axis for split in splits.values() for axis in split.axes]
        for axis in (axis for axis in named if named.count(axis) > 1):
            raise self._error("columns", f"columns gives the axis {axis!r} two columns")
        return splits

    def _split(self, meaning: Any) -> Split:
        if isinstance(meaning, str):
            hint = '; write { heading = "axis" }, and choose the values with column = "heading"'
            return Split((self.axis("columns", meaning, hint),))
        is_table = isinstance(meaning, dict) and meaning.keys() == {"axes", "split"}
        axes, mark = (meaning["axes"], meaning["split"]) if is_table else (None, None)
        if not (isinstance(axes, list) and axes[1:] and isinstance(mark, str) and mark):
            cause = f"columns takes the name of an axis, or a split such as {_SPLIT}"
            raise self._error("columns", f"{cause}, not {meaning!r:.60}")
        return Split(tuple(self.axis("columns", axis) for axis in axes), mark)
