"""A draft as the text of a problem file, with a comment for each guess."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mitp_pyomo.cli.drafting.keys import reading_keys
from mitp_pyomo.cli.drafting.roles import Draft, DraftMargin
from mitp_pyomo.cli.drafting.shapes import FoundTable, Numbers
from mitp_pyomo.tables.formats.sheets import as_text, toml

GUESS = "# GUESS: "
_LABELS_SHOWN = 4
_INTRODUCTION = """\
# Drafted by `mitp init`. Read each line that is marked as a guess, and change what is wrong.
# `mitp check` shows what is read from each table. If a table grows, its range must grow too.
"""
_MEANINGS = {"at_most": "at most", "at_least": "at least"}


def problem_text(draft: Draft, folder: Path) -> str:
    """`folder` is where the file will be, since it names its tables from there."""
    return "\n".join(_Writer(draft, folder).lines()).rstrip() + "\n"


def _comment(text: str, mark: str = "# ") -> str:
    return mark + "".join(letter if letter.isprintable() else " " for letter in text)


class _Writer:
    def __init__(self, draft: Draft, folder: Path) -> None:
        self._draft, self._folder = draft, folder

    def lines(self) -> Iterator[str]:
        draft = self._draft
        yield _INTRODUCTION
        yield "# The plan has an amount for each combination of these."
        yield from (_comment(f"  {axis}: {self._first_labels(axis)}") for axis in draft.axes)
        yield f"axes = {toml(draft.axes)}\n"
        yield from self._cost()
        for margin in draft.margins:
            yield from self._margin(margin)
        yield from (f"# TO SETTLE: {cause}.\n" for cause in draft.lacks)
        yield from self._unused()
        yield from self._scenario()

    def _first_labels(self, axis: str) -> str:
        columns = (c for n in self._draft.used for s, c in n.labels.items() if s.axis == axis)
        cells = next(columns).distinct.cells
        return ", ".join(
            [*map(as_text, cells[:_LABELS_SHOWN]), *["…"] * (len(cells) > _LABELS_SHOWN)]
        )

    def _cost(self) -> Iterator[str]:
        costs = self._draft.costs
        if not costs:
            yield "cost = 1\n"
        elif len(costs) == 1:
            yield "# The cost of one unit."
            yield from self._guesses(costs[0])
            yield f"cost = {self._table(costs[0])}\n"
        else:
            yield "# The cost of one unit is the sum of these.\ncost = ["
            for numbers in costs:
                yield from (f"  {line}" for line in self._guesses(numbers))
                yield f"  {self._table(numbers)},"
            yield "]\n"

    def _margin(self, margin: DraftMargin) -> Iterator[str]:
        per, key = margin.limit.axes + margin.periods, next(iter(margin.options))
        summed = [axis for axis in self._draft.axes if axis not in per]
        amount = f"the sum over {' and '.join(summed)}" if summed else "the amount"
        yield f"# For each {' and '.join(per)}, {amount} is {_MEANINGS[key]} this."
        routes = self._draft.costs[0].axes if self._draft.costs else summed
        for axis in (axis for axis in summed if axis not in routes):
            remedy = f"If it holds for each, add {toml(axis)} to per."
            yield f"{GUESS}{margin.name} is shared by every {axis}. {remedy}"
        yield f"[[margin]]\nname = {toml(margin.name)}\nper = {toml(per)}"
        for key, numbers in margin.options.items():
            yield from self._guesses(numbers)
            yield f"{key} = {self._table(numbers)}"
        yield ""

    def _unused(self) -> Iterator[str]:
        draft = self._draft
        if draft.unused or draft.without_numbers:
            yield "# These were found too, but are not used."
        for numbers in draft.unused:
            by = [axis + " (not yet in axes)" * (axis not in draft.axes) for axis in numbers.axes]
            yield _comment(f"  Numbers by {' and '.join(by)}: {self._table(numbers)}")
        for table in draft.without_numbers:
            yield _comment(f"  A table of {', '.join(table.headings)}: {toml(self._place(table))}")
        yield from [""] * bool(draft.unused or draft.without_numbers)

    def _scenario(self) -> Iterator[str]:
        for margin in self._draft.margins[-1:]:
            what = f"{margin.name}.{next(iter(margin.options))}"
            yield "# To ask what if, take the # off these lines, and run `mitp compare`."
            yield f"# [[scenario]]\n# name = {toml(f'more {margin.name}')}"
            yield f"# changes = {toml([{'what': what, 'times': 1.1}])}"

    def _guesses(self, numbers: Numbers) -> list[str]:
        return [_comment(f"{text}.", GUESS) for text in numbers.table.guesses + numbers.guesses]

    def _table(self, numbers: Numbers) -> str:
        return toml(self._place(numbers.table) | reading_keys(numbers))

    def _place(self, table: FoundTable) -> dict[str, Any]:
        block = table.block
        try:
            path = Path(os.path.relpath(block.path.resolve(), self._folder.resolve()))
        except ValueError:  # on Windows, it is on another drive
            path = block.path.resolve()
        keys = {"file": path.as_posix(), "sheet": block.sheet}
        keys["range"] = None if block.fills_its_sheet else str(block.cells)
        return {key: value for key, value in keys.items() if value is not None} | table.keys
