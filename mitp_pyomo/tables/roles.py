"""Gives each column of a sheet its role: an axis's labels, values, or a reason to be set aside."""

from collections.abc import Mapping

import numpy as np

from mitp_pyomo.core.arrays import group
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.tables import contents
from mitp_pyomo.tables.decoding import folded
from mitp_pyomo.tables.entries import Request
from mitp_pyomo.tables.labels import Labels
from mitp_pyomo.tables.sheets import Column, Sheet, as_text

_MOSTLY = 0.5  # of a column's labels: with this many known, the others are taken for mistakes


class Roles:
    """`keys` has the column of each axis, and `spare` the columns that have no role yet."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.headings = list(map(as_text, sheet.headings))
        self.keys, self.spare, self.foreign = dict[str, int](), list[int](), dict[int, str]()
        self.inferred, self.aside = dict[str, str](), dict[int, str]()
        self._numeric: dict[int, bool] = {}
        named = {folded(axis): axis for axis in (*request.foreign, *request.axes)}
        for number, heading in enumerate(self.headings):
            axis = heading if heading in request.axes else named.get(folded(heading))
            if axis != heading and axis in self.headings and self.is_numeric(number):
                axis = None  # it is a label, such as A of the axis a
            if axis in self.keys:
                raise sheet.error(f"there are two columns for axis {axis!r}")
            if axis in request.axes:
                self.keys[str(axis)] = number
                continue
            self.spare.append(number)
            if axis is not None and heading != request.column:
                self.foreign[number] = axis
        for axis in [a for a in self.keys if self.keys.keys() & request.gathered.get(a, ())]:
            self.aside[self.keys.pop(axis)] = "which the finer column beside it settles"

    @property
    def free(self) -> list[str]:
        """The axes and groups that have no column, and that no column settles."""
        gathered = self.request.gathered
        return [a for a in self.request.axes if not self.keys.keys() & {a, *gathered.get(a, ())}]

    def is_numeric(self, number: int) -> bool:
        """Whether a column could be the values."""
        if number not in self._numeric:
            heading, name = self.headings[number], self.request.name
            self._numeric[number] = folded(heading) == folded(name) or contents.could_be_values(
                heading, self.sheet.columns[number], flags=name == "allowed"
            )
        return self._numeric[number]

    def set_aside(self, number: int, reason: str) -> None:
        self.spare.remove(number)
        self.aside[number] = reason

    def take(self, axis: str, number: int) -> None:
        self.spare.remove(number)
        self.keys[axis], self.inferred[axis] = number, self.headings[number]

    def drop_caption(self) -> None:
        """A tableau may have `From` written down its side, beside its labels."""
        if self.spare[:2] == [0, 1] and not any(self.headings[:2]):
            cells = {folded(as_text(cell)) for cell in self.sheet.columns[0].distinct.cells} - {""}
            if len(cells) == 1 and cells <= {"from", "to", *map(folded, self.request.axes)}:
                self.set_aside(0, "a caption")

    def drop_row_count(self, known: Mapping[str, Labels]) -> None:
        """It stays if it could be an axis's labels, or is all that could be the values."""
        for number in self.spare[:1] if self.spare[1:] or self.request.name == "allowed" else ():
            heading, column = self.headings[number], self.sheet.columns[number]
            if heading == self.request.column or not contents.is_row_count(heading, column):
                continue
            counted = as_text(column.at(0)) in ("0", "1") and not heading
            before_keys = counted and bool(self.keys) and number < min(self.keys.values())
            fits = any(contents.share_known(column, known[axis]) == 1 for axis in self.free)
            others = self.spare[1:]
            named = bool(heading) or as_text(column.at(0)) in ("0", "1")
            labelled = self.keys or (named and not all(map(self.is_numeric, others)))
            valued = self.request.name == "allowed" or any(map(self.is_numeric, others))
            if before_keys or (labelled and valued and not fits):
                self.set_aside(number, "which numbers the lines")

    def find_axes(self, numbers: list[int], known: Mapping[str, Labels], *, sure: bool) -> None:
        """Match columns to axes by their labels. Unless `sure`, they may be remarks instead."""
        while fits := self._fits([n for n in numbers if n in self.spare], known, sure):
            number = min(fits, key=lambda n: (len(fits[n][1]), -fits[n][0], self.is_numeric(n)))
            (share, axes), heading = fits[number], self.headings[number]
            if len(axes) > 1:
                raise self.which_axis(axes, self.sheet.columns[number])
            for other, fit in fits.items():
                if other != number and fit == (share, axes):
                    both = (
                        f"both {heading!r} and {self.headings[other]!r} have labels of {axes[0]!r}"
                    )
                    raise self.sheet.error(f"{both}; head one of them {axes[0]!r}")
            self.take(axes[0], number)
        for axis, number in self.nearly_named(numbers).items():
            if not len(known[axis].all) and number in self.spare and self._needs_another_axis():
                self.take(axis, number)
        unknown = [axis for axis in self.free if not len(known[axis].all)]
        texts = [n for n in numbers if n in self.spare and not self.is_numeric(n)]
        texts = [n for n in texts if not self.sheet.columns[n].blank.all()]
        texts = [n for n in texts if not contents.is_remarks(self.headings[n])] or texts
        if len(unknown) == len(texts) == 1 and self._needs_another_axis():
            self.take(unknown[0], texts[0])

    def nearly_named(self, numbers: list[int]) -> dict[str, int]:
        """The axes that just one of these columns has a heading like, such as `Plant ID`."""
        alike = {
            a: [n for n in numbers if contents.resembled(self.headings[n], [a])] for a in self.free
        }
        return {axis: own[0] for axis, own in alike.items() if len(own) == 1}

    def _fits(
        self, numbers: list[int], known: Mapping[str, Labels], sure: bool
    ) -> dict[int, tuple[float, list[str]]]:
        """For each column that should be an axis's: the share of its labels known, and by which."""
        fits, needed = {}, bool(self.free) and (sure or self._needs_another_axis())
        for number in numbers if self.free else ():
            heading, column = self.headings[number], self.sheet.columns[number]
            shares = {axis: contents.share_known(column, known[axis]) for axis in self.free}
            best = [axis for axis, share in shares.items() if share == max(shares.values())]
            named, share = contents.resembled(heading, best), shares[best[0]]
            numeric = self.is_numeric(number) and not sure
            if numeric and not named and (share < 1 or not needed):
                continue
            partial = self.request.default is not None and self.request.column is None
            if share >= _MOSTLY and (needed or partial or named):
                fits[number] = share, named or best
        return fits

    def _needs_another_axis(self) -> bool:
        """Whether lines repeat the labels that they have so far."""
        if not self.keys:
            return True
        codes = np.stack([self.sheet.columns[n].distinct.codes for n in self.keys.values()])
        return bool(group(codes, (codes.shape[1],) * len(codes))[0].size < codes.size)

    def require_no_axis(self, number: int, known: Mapping[str, Labels]) -> None:
        """Before a column is set aside: were it an axis's, a value would cover too many cells."""
        heading, column, request = self.headings[number], self.sheet.columns[number], self.request
        if not self.free or contents.is_remarks(heading) or column.distinct.cells in ([], [""]):
            return
        partial, stray = request.default is not None, column.distinct.cells[0]
        if (axes := contents.resembled(heading, self.free)) and (
            partial or self._needs_another_axis()
        ):
            cause = f"column {heading!r} is not an axis, and {stray!r} is no label of one"
            raise self.sheet.error(f"{cause}; did you mean {axes[0]!r}?")
        is_text, cells = not self.is_numeric(number), column.distinct.cells
        for axis in (
            self.free if partial or (is_text and not request.column) or request.adds_up else ()
        ):
            share, labels = contents.share_known(column, known[axis]), known[axis].all
            coded = request.adds_up and len(cells) <= min(len(labels), len(column) // 2)
            near = share or coded or (partial and not request.column) or suggestion(stray, labels)
            if (share == 1 and partial) or (near and is_text):
                raise self.sheet.error(
                    f"column {heading!r} could hold labels of {axis!r}; "
                    f"head it {axis!r} if it does, or 'note' if it does not"
                )

    def which_axis(self, axes: list[str], column: Column) -> ProblemError:
        return self.sheet.error(
            f"cannot tell which of the axes {axes} the labels {column.distinct.cells[:3]} are of; "
            f"head the columns with the axes' names, or for a matrix write {axes[0]}\\{axes[1]} "
            "in the top left cell, as rows\\columns"
        )

    def account(self) -> list[str]:
        names = {n: repr(self.headings[n]) if self.headings[n] else n + 1 for n in self.aside}
        return [
            *self.sheet.aside,
            *(f"column {names[n]}, {why}" for n, why in sorted(self.aside.items())),
        ]
