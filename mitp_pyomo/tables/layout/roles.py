"""Gives each column of a sheet its role: an axis's labels, values, or a reason to be set aside."""

from collections.abc import Mapping

import numpy as np

from mitp_pyomo.core.arrays import group
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Column, Doubt, Sheet, as_text
from mitp_pyomo.tables.layout import contents
from mitp_pyomo.tables.layout.entries import Request
from mitp_pyomo.tables.layout.labels import Labels

_MOSTLY = 0.5  # of a column's labels: with this many known, the others are taken for mistakes


class Roles:
    """`keys` has the column of each axis, and `spare` the columns that have no role yet."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.headings = list(map(as_text, sheet.headings))
        self.keys, self.spare, self.foreign = dict[str, int](), list[int](), dict[int, str]()
        self.inferred, self.aside = dict[str, str](), dict[int, str]()
        self.doubts = list[Doubt]()
        self.reserved = list[str]()  # the axis across a matrix's top, while its side is settled
        self.is_matrix = False
        self.across: int | None = None  # a matrix's first column of values
        self._numeric: dict[int, bool] = {}
        named = {folded(axis): axis for axis in (*request.foreign, *request.axes)}
        for number, heading in enumerate(self.headings):
            axis = heading if heading in request.axes else named.get(folded(heading))
            if axis != heading and axis in self.headings and self.is_numeric(number):
                axis = None  # it is a label, such as A of the axis a
            if axis is not None and axis == request.across:
                axis = None  # a matrix's corner may name the axis along its top
            if axis in self.keys:
                remedy = sheet.place.setting("range", '"..." around one table', "keep one")
                raise sheet.error(f"there are two columns for axis {axis!r}; {remedy}")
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
        gathered, axes = self.request.gathered, self.request.axes
        settled = {axis for axis in axes if self.keys.keys() & {axis, *gathered.get(axis, ())}}
        return [axis for axis in axes if axis not in settled and axis not in self.reserved]

    def is_numeric(self, number: int) -> bool:
        """Whether a column could be the values."""
        if number not in self._numeric:
            heading, name = self.headings[number], self.request.name
            self._numeric[number] = folded(heading) == folded(name) or contents.could_be_values(
                heading, self.sheet.columns[number], flags=name == "allowed"
            )
        return self._numeric[number]

    def is_bare(self, number: int) -> bool:
        """Whether it could be the values, and has a number that is written with no unit."""
        return self.is_numeric(number) and contents.has_bare_number(self.sheet.columns[number])

    def doubt(self, cause: str) -> None:
        self.doubts.append((self.sheet.line, cause))

    def naming(self, heading: str, axis: str) -> str:
        """The remedy that gives a column to an axis."""
        return self.sheet.place.set("columns", {heading: axis}, f"head it {axis!r}")

    def skipping(self, heading: str) -> str:
        """The remedy that leaves a column out."""
        return self.sheet.place.set("skip", [heading], "remove it")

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

    def drop_filters(self, known: Mapping[str, Labels]) -> None:
        """A column that `where` reads has no other role, unless it may have an axis's labels."""
        for number in [n for n in self.spare if self.sheet.headings[n] in self.sheet.filters]:
            column, heading = self.sheet.columns[number], self.headings[number]
            is_axis = any(contents.share_known(column, known[axis]) for axis in self.free)
            is_axis |= len(column.distinct.cells) > 1 and not self.is_numeric(number)
            if not is_axis and folded(heading) != folded(self.request.column or ""):
                self.foreign.pop(number, None)
                self.set_aside(number, "which where reads")

    def _heads_label(self, number: int, known: Mapping[str, Labels]) -> bool:
        return any(known[axis].find(self.headings[number]) is not None for axis in self.free)

    def keep_labels_named_as_axes(self, known: Mapping[str, Labels]) -> None:
        """A matrix may have a market called Depot, although another axis is called depot."""
        is_open = any(not len(known[axis].all) for axis in self.free)
        for number, axis in list(self.foreign.items()):
            labels, column = known[axis], self.sheet.columns[number]
            is_values = is_open and len(labels.all) and not contents.share_known(column, labels)
            if self.is_numeric(number) and (is_values or self._heads_label(number, known)):
                del self.foreign[number]

    def drop_row_count(self, known: Mapping[str, Labels]) -> None:
        """It stays if it could be an axis's labels, a label's values, or the only values."""
        for number in self.spare[:1] if self.spare[1:] or self.request.name == "allowed" else ():
            heading, column = self.headings[number], self.sheet.columns[number]
            if heading == self.request.column or not contents.is_row_count(heading, column):
                continue
            after_keys = bool(self.keys) and number > min(self.keys.values())
            in_matrix = after_keys or any(self._heads_label(n, known) for n in self.spare[1:])
            if in_matrix and self._heads_label(number, known) and self.headings.count(heading) == 1:
                continue
            is_open = any(not len(known[axis].all) for axis in self.free)
            if heading and is_open and after_keys and sum(map(self.is_numeric, self.spare)) > 2:
                cause = f"column {heading!r} is read as values, but it may only number the lines"
                self.doubt(f"{cause}; {self.skipping(heading)}, or list the labels in [axes]")
                continue
            counted = as_text(column.at(0)) in ("0", "1") and not heading
            before_keys = counted and bool(self.keys) and number < min(self.keys.values())
            fits = any(contents.share_known(column, known[axis]) == 1 for axis in self.free)
            others = self.spare[1:]
            named = bool(heading) or as_text(column.at(0)) in ("0", "1")
            labelled = self.keys or (named and not all(map(self.is_numeric, others)))
            counts = len(column) > 1 and as_text(column.at(0)).rstrip(".") in ("0", "1")
            is_values = self.is_bare if after_keys and not counts else self.is_numeric
            is_flags = after_keys and set(map(as_text, column.distinct.cells[:3])) <= {"0", "1"}
            is_list = self.request.name == "allowed" and not is_flags  # which needs no values
            valued = is_list or any(map(is_values, others))
            if before_keys or (labelled and valued and not fits):
                self.set_aside(number, "which numbers the lines")

    def find_axes(self, numbers: list[int], known: Mapping[str, Labels], *, sure: bool) -> None:
        """Match columns to axes by their labels. Unless `sure`, they may be remarks instead."""
        while fits := self._fits([n for n in numbers if n in self.spare], known, sure):
            number = min(fits, key=lambda n: (len(fits[n][1]), -fits[n][0], self.is_numeric(n)))
            (share, axes), heading = fits[number], self.headings[number]
            if len(axes) > 1:
                raise self.which_axis(axes, self.sheet.columns[number], heading)
            is_corner = sure and number == 0 and folded(heading) in ("", "from")
            for other, fit in fits.items():
                if other != number and fit == (share, axes) and not is_corner:
                    both = (
                        f"both {heading!r} and {self.headings[other]!r} have labels of {axes[0]!r}"
                    )
                    raise self.sheet.error(
                        f"{both}; for the first, {self.naming(heading, axes[0])}"
                    )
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
        return {axis: columns[0] for axis, columns in alike.items() if len(columns) == 1}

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
            if self.request.column is None:
                expected = self.request.default is not None or bool(named)
            else:  # with no default, a value that is given once must hold for every label
                is_partial = self.request.default is not None
                expected = is_partial and contents.names_axis(heading, named)
            if (share >= _MOSTLY or (share and self.request.skips_unknown)) and (
                needed or expected
            ):
                fits[number] = share, named or best
        return fits

    def _needs_another_axis(self) -> bool:
        """Whether lines repeat the labels that they have so far."""
        return self.lines_repeat([n for n in self.keys.values() if n != self.across])

    def lines_repeat(self, numbers: list[int]) -> bool:
        """Whether these columns are too few to tell the lines apart."""
        if not numbers:
            return True
        codes = np.stack([self.sheet.columns[n].distinct.codes for n in numbers])
        return bool(group(codes, (codes.shape[1],) * len(codes))[0].size < codes.size)

    def question_axis(self, number: int, known: Mapping[str, Labels]) -> None:
        """Before a column is set aside: were it an axis's, a value would cover too many cells.

        It is refused only if the lines cannot be told apart without it.
        """
        if cause := self._why_an_axis(number, known):
            repeat = len(self.sheet.lines) > 1 and self._needs_another_axis()
            if repeat and not self.request.adds_up:
                raise self.sheet.error(cause)
            self.doubt(cause)

    def _why_an_axis(self, number: int, known: Mapping[str, Labels]) -> str:
        heading, column, request = self.headings[number], self.sheet.columns[number], self.request
        if not self.free or contents.is_remarks(heading) or column.distinct.cells in ([], [""]):
            return ""
        partial, stray = request.default is not None, column.distinct.cells[0]
        axes = contents.resembled(heading, self.free)
        is_stray = not any(contents.share_known(column, known[axis]) for axis in axes)
        if axes and is_stray and (partial or self._needs_another_axis()):
            cause = f"column {heading!r} is not an axis, and {stray!r} is no label of one"
            return f"{cause}; did you mean {axes[0]!r}? If so, {self.naming(heading, axes[0])}"
        is_text, cells = not self.is_numeric(number), column.distinct.cells
        for axis in (
            self.free if partial or (is_text and not request.column) or request.adds_up else axes
        ):
            share, labels = contents.share_known(column, known[axis]), known[axis].all
            coded = request.adds_up and len(cells) <= min(len(labels), len(column) // 2)
            near = share or coded or (partial and not request.column) or suggestion(stray, labels)
            if (share and axis in axes) or (share == 1 and partial) or (near and is_text):
                return (
                    f"column {heading!r} could hold labels of {axis!r}; "
                    f"if it does, {self.naming(heading, axis)}; if not, {self.skipping(heading)}"
                )
        return ""

    def which_axis(self, axes: list[str], column: Column, heading: str | None) -> ProblemError:
        """`heading` is that of the column, or None if these labels run across the top."""
        cause = (
            f"cannot tell which of the axes {axes} the labels {column.distinct.cells[:3]} are of"
        )
        in_frame = f"name its columns after the axes, or put {axes[0]}\\{axes[1]} top left"
        if heading is None:
            remedy = self.sheet.place.set("across", axes[-1], in_frame)
        elif self.is_matrix:
            remedy = self.sheet.place.set("rows", axes[0], in_frame)
        else:
            remedy = self.naming(heading, axes[0])
        return self.sheet.error(f"{cause}; {remedy}, or whichever axis is meant")

    def account(self) -> list[str]:
        names = {n: repr(self.headings[n]) if self.headings[n] else n + 1 for n in self.aside}
        return [
            *self.sheet.aside,
            *(f"column {names[n]}, {why}" for n, why in sorted(self.aside.items())),
        ]
