"""Finds a sheet's entries: in long form, as a matrix, or as one row across."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Column, Sheet, Unsaved, as_text, toml
from mitp_pyomo.tables.layout import contents
from mitp_pyomo.tables.layout.entries import Request, TableEntries
from mitp_pyomo.tables.layout.headings import could_be_value
from mitp_pyomo.tables.layout.labels import UNKNOWN, Labels, alike
from mitp_pyomo.tables.layout.roles import Roles
from mitp_pyomo.tables.values.dates import is_period
from mitp_pyomo.tables.values.numerals import FLAGS, is_number, unsaved
from mitp_pyomo.tables.values.units import are_units, split_unit, unit_in_heading


def read_entries(sheet: Sheet, request: Request, known: Mapping[str, Labels]) -> TableEntries:
    """The sheet's entries, with its columns matched to axes by the labels that are `known`.

    An axis may have no labels yet. If only one such axis is left, it takes the unmatched column.
    """
    return _Layout(_chosen_lines(sheet, request), request, known).entries()


def _chosen_lines(sheet: Sheet, request: Request) -> Sheet:
    """In a tableau, the row that is asked for; or else all but those asked for elsewhere."""
    wanted = request.taken_rows if request.row is None else {folded(request.row)}
    if not wanted:
        return sheet
    named = np.zeros(len(sheet.lines), dtype=bool)
    for column in sheet.columns[: 1 + len(request.axes) + len(request.foreign)]:
        named |= column.where([folded(as_text(cell)) in wanted for cell in column.distinct.cells])
    aside = [f"line {line}, which is read as a row of its own" for line in sheet.lines[named]]
    if request.row is not None:
        if named.sum() != 1:
            hint = suggestion(request.row, sheet.columns[0].distinct.cells) * (not named.any())
            raise sheet.error(f"{named.sum() or 'no'} lines begin with {request.row!r}{hint}")
        aside = [f"the other lines, since row = {request.row!r}"] * (len(named) > 1)
    kept = named if request.row is not None else ~named
    return replace(sheet.with_lines(kept), aside=sheet.aside + aside)


def filled_down(
    sheet: Sheet, keys: Mapping[str, int], details: Collection[int] = ()
) -> dict[str, Column]:
    """Columns of labels. A blank is the label above, where each is written once for its lines.

    Such a line must have a finer label: of another axis, in a filter, or in a column of `details`.
    """
    labels, later = {}, np.zeros(len(sheet.lines), dtype=bool)
    for axis in sorted(keys, key=lambda axis: -keys[axis]):
        column = sheet.columns[keys[axis]].distinct
        blank, codes = column.blank, column.codes
        for number in range(keys[axis] + 1, len(sheet.columns)):
            if number in details or sheet.headings[number] in sheet.filters:
                later = later | ~sheet.columns[number].blank
        for number, cell in enumerate(column.cells):
            if isinstance(cell, Unsaved):
                raise sheet.place.error(int(sheet.lines[(codes == number).argmax()]), unsaved(cell))
        if blank.any():
            filled = sheet.repeated_down(keys[axis])
            wrong = blank if filled is None else blank & ~later
            if filled is None or wrong.any():
                cause = f"the {axis} is empty; fill it in"
                if not later[wrong.argmax()]:
                    remedy = sheet.place.set("skip", [""], "remove the line")
                    cause += f", or if the line is a total, {remedy}"
                raise sheet.place.error(int(sheet.lines[wrong.argmax()]), cause)
            column = filled
        labels[axis], later = column, later | ~blank
    return {axis: labels[axis] for axis in keys}


class _Layout:
    def __init__(self, sheet: Sheet, request: Request, known: Mapping[str, Labels]) -> None:
        self._sheet, self._request, self._known = sheet, request, known
        self._roles = Roles(sheet, request)
        self._headings, self._top = self._roles.headings, list[str]()

    def entries(self) -> TableEntries:
        sheet, request, roles = self._sheet, self._request, self._roles
        if not request.axes and len(sheet.columns) == 1 and len(sheet.lines) < 2:
            column = sheet.columns[0] if len(sheet.lines) else Column.of(self._headings)
            return self._made(np.append(sheet.line, sheet.lines)[-1:], {}, column)
        roles.drop_caption()
        roles.drop_filters(self._known)
        roles.keep_labels_named_as_axes(self._known)
        roles.drop_row_count(self._known)
        self._drop_unheaded()
        if request.column is None:
            taken = [n for n in roles.spare if folded(self._headings[n]) in request.taken_columns]
            if any(roles.is_numeric(number) for number in roles.spare if number not in taken):
                for number in taken:
                    roles.set_aside(number, "which is read as a column of its own")
            self._read_corner()
            if across := self._columns_across():
                return self._matrix(across)
        return self._long()

    def _drop_unheaded(self) -> None:
        """A remark under no heading is passed over.

        A number there is refused, as it is most often the half of one with a comma in it.
        """
        sheet, roles = self._sheet, self._roles
        first = min((n for n, heading in enumerate(self._headings) if heading), default=0)
        for number in [n for n in roles.spare if not self._headings[n] and n > first]:
            column = sheet.columns[number].distinct
            if column.blank.all():
                continue
            is_axis = any(contents.share_known(column, self._known[axis]) for axis in roles.free)
            wrong = column.where(
                [is_axis or contents.is_part_of_a_number(cell) for cell in column.cells]
            )
            if sheet.delimiter == ",":  # a number in the column of text before it was pushed there
                before = sheet.columns[number - 1].distinct
                is_bare = before.where(list(map(is_number, before.cells)))
                wrong |= is_bare & (~is_bare & ~before.blank).any()
            if (wrong := wrong & ~column.blank).any():
                cause = f"{column.at(int(wrong.argmax()))!r:.60} is under no heading"
                cause += "; quote numbers and labels that hold a comma" * (sheet.delimiter == ",")
                cause += '; to leave the column out, set range = "..."' * sheet.place.is_file
                raise sheet.place.error(int(sheet.lines[wrong.argmax()]), cause)
            roles.set_aside(number, "which has remarks under no heading")

    def _read_corner(self) -> None:
        """`plant\\market` in the top left cell, or the keys `rows` and `across`, name the axes."""
        roles, request = self._roles, self._request
        self._top = [request.across] if request.across in roles.free else []
        if request.row is not None or not roles.spare:
            return
        if (
            request.rows in roles.free
            and [*roles.keys.values()] == [0]
            and roles.is_bare(roles.spare[0])
        ):
            # The corner names the axis along the top.
            roles.keys, self._top = {str(request.rows): 0}, self._top or [*roles.keys]
        if roles.keys:
            return
        names = {folded(axis): axis for axis in request.axes if axis != request.across}
        parts = re.split(r"[\\/|×]", corner := self._headings[roles.spare[0]])
        sides = (request.across, parts[0]), (request.rows, parts[-1])
        if parts[1:] and any(axis and folded(axis) == folded(part) for axis, part in sides):
            cause = f"the corner {corner!r} has the axes the other way round from rows or across"
            roles.doubt(f"{cause}, which is followed; check which is right")
        down, top = (names.get(folded(part)) for part in (parts[0], parts[-1]))
        if axis := request.rows or down:
            roles.keys[axis] = roles.spare.pop(0)
        self._top = self._top or ([top] if top in roles.free else [])

    # A matrix, or one row across

    def _columns_across(self) -> list[int]:
        """The columns whose headings are labels, or could be for an axis that has none yet."""
        roles, request, one_line = self._roles, self._request, len(self._sheet.lines) == 1
        spare = [n for n in roles.spare if n not in roles.foreign and self._headings[n]]
        if request.row is not None:
            roles.aside |= dict.fromkeys(roles.keys.values(), "which names the row")
            roles.keys.clear()
        elif one_line and len(roles.keys) == 1 and not roles.free and len(spare) > 1:
            (axis,) = roles.keys  # `market, North, South` over `tons, 30, 40`
            if self._are_labels(spare, [axis]).all():
                roles.aside[roles.keys.pop(axis)] = "which names the row"
        if not roles.keys and spare and self._is_corner(spare[0]):
            spare = spare[1:]
        labels = self._are_labels(spare, self._top or self._axes_for_the_top(spare))
        if any(roles.keys or roles.is_numeric(number) for number in np.array(spare)[labels]):
            first = spare[labels.argmax()]
            labelled = np.array(spare)[labels].tolist()
            is_values = roles.is_bare if any(map(roles.is_bare, labelled)) else roles.is_numeric
            numeric = [n for n in spare if is_values(n) and (n > first or self._is_stray(n))]
            return sorted({*numeric, *labelled})
        unknown = [axis for axis in roles.free if not len(self._known[axis].all)]
        named = [n for n in roles.nearly_named(spare).values() if self._could_be_key(n, spare)]
        numeric = [number for number in spare if roles.is_numeric(number) and number not in named]
        if not (roles.keys or one_line):
            numeric = [number for number in numeric if number != roles.spare[0]]
        room = len(roles.free) > 1 or bool(roles.keys) or (one_line and not roles.foreign)
        periods = {n for n in spare if is_period(self._headings[n])}  # all but one may be empty
        several = len(numeric) > 1 or (bool(numeric) and set(numeric) < periods)
        wide = several and bool(unknown) and room
        return numeric if wide or self._top or request.row is not None else []

    def _axes_for_the_top(self, spare: list[int]) -> list[str]:
        """The free axes, less the side's axis if only some of the headings are its labels."""
        roles = self._roles
        if roles.keys or not roles.spare or len(roles.free) < 2 or len(self._sheet.lines) < 2:
            return roles.free
        side, rest = self._sheet.columns[roles.spare[0]], [n for n in spare if n != roles.spare[0]]
        down = [axis for axis in roles.free if contents.share_known(side, self._known[axis]) == 1]
        if len(down) != 1 or self._are_labels(rest, down).all():
            return roles.free
        return [axis for axis in roles.free if axis not in down]

    def _is_corner(self, number: int) -> bool:
        """Whether it heads the labels down the side, even if it reads as a label, as `From` may."""
        is_repeated = self._headings.count(self._headings[number]) > 1
        roles, column = self._roles, self._sheet.columns[number]
        shares = [contents.share_known(column, self._known[axis]) for axis in roles.free]
        has_labels = 1 in shares and not roles.is_bare(number)
        # On a single line, other text may be a gap in the values.
        is_text = len(self._sheet.lines) != 1 and not roles.is_numeric(number)
        return number == roles.spare[0] and (is_repeated or has_labels or is_text)

    def _could_be_key(self, number: int, spare: list[int]) -> bool:
        """`Market ID` may have an axis's labels, whereas `Market Drayton` is itself a label.

        They differ in whether the lines need it, or another column is headed as the values.
        """
        roles = self._roles
        side = list(roles.keys.values()) or [n for n in roles.spare[:1] if n != number]
        others = [n for n in spare if n != number and roles.is_numeric(n)]
        is_long = len(others) == 1 and self._is_headed_as_values(others[0])
        return is_long or roles.lines_repeat(side)

    def _is_stray(self, number: int) -> bool:
        """Whether numbers before the first label across are values, and not an axis's labels."""
        roles, column = self._roles, self._sheet.columns[number]
        fits = (contents.share_known(column, self._known[axis]) == 1 for axis in roles.free)
        return bool(roles.keys) and not (roles.free[1:] and any(fits))

    def _are_labels(self, numbers: list[int], axes: list[str]) -> Array:
        cells = [self._sheet.headings[number] for number in numbers]
        found = [self._known[axis].positions(cells) != UNKNOWN for axis in axes]
        return np.asarray(np.any([np.zeros(len(cells), dtype=bool), *found], axis=0))

    def _matrix(self, across: list[int]) -> TableEntries:
        sheet, roles = self._sheet, self._roles
        leading = [n for n in roles.spare if n < across[0] and n not in roles.foreign]
        roles.is_matrix = True
        if self._request.row is None and roles.free[1:]:
            stated = self._top if self._request.across else []
            roles.reserved = stated or self._sure_top(across, leading)
            roles.find_axes(leading, self._known, sure=not roles.keys)
            roles.reserved = stated
            if (
                not roles.keys
                and leading
                and (len(sheet.lines) > 1 or roles.is_numeric(leading[0]))
            ):
                side = sheet.columns[leading[0]], self._headings[leading[0]]
                roles.take(self._axis_of(roles.free, *side), leading[0])
            roles.reserved = []
        if not roles.keys and len(sheet.lines) > 1:
            self._refuse_foreign_axes()
            if 0 in across:
                remedy = sheet.place.setting("range", '"..." with their labels', "label them")
                raise sheet.error(f"there are several lines, but no labels beside them; {remedy}")
            first = toml(as_text(sheet.columns[0].at(0)))
            remedy = sheet.place.setting("row", f"{first} or another", "keep one, or label them")
            raise sheet.error(f"labels run across the top, but there are several lines; {remedy}")
        headings = Column.of([sheet.headings[number] for number in across])
        if len(headings.cells) < len(across):
            twice = headings.cells[np.bincount(headings.codes).argmax()]
            cause = f"the heading {twice!r} comes twice, and only one line of headings is read"
            remedy = ', or set range = "..." around one part' * sheet.place.is_file
            raise sheet.error(f"{cause}; give each axis but one a column{remedy}")
        top = self._axis_of(self._top or roles.free, headings, None)
        units = [
            unit_in_heading(self._headings[n]) for n in across if self._headings[n][-1:] in ")]"
        ]
        if are_units(list(dict.fromkeys(units))):
            named = " and ".join(map(repr, dict.fromkeys(filter(None, units))))
            roles.doubt(f"the headings have {named}, and nothing is converted; use one unit")
        roles.spare = [number for number in roles.spare if number not in across]
        empty = [n for n in roles.spare if sheet.columns[n].blank.all() and self._headings[n]]
        labels = filled_down(sheet, roles.keys)
        roles.keys[top] = roles.across = across[0]
        self._set_the_rest_aside()
        down, along = np.indices((len(sheet.lines), len(across))).reshape(2, -1)
        labels = {axis: column.distinct[down] for axis, column in labels.items()}
        cells = Column.woven([sheet.columns[number] for number in across])
        made = self._made(sheet.lines[down], labels | {top: headings[along]}, cells)
        source = "a matrix" if labels else "one row across"
        listed = made.listed | {top: [sheet.headings[n] for n in sorted(across + empty)]}
        made = replace(made, source=source, others=self._others(down), listed=listed)
        made = replace(made, is_across_inferred=not self._top)
        return replace(made, across=(top, sheet.line), merged=sheet.merged_in(across))

    def _sure_top(self, across: list[int], leading: list[int]) -> list[str]:
        """The one axis that has all the headings, so that a column of remarks cannot claim it."""
        tops = [axis for axis in self._roles.free if self._are_labels(across, [axis]).all()]
        if len(tops) != 1 or not leading:
            return []
        is_side = contents.share_known(self._sheet.columns[leading[0]], self._known[tops[0]])
        return [] if is_side and not self._roles.keys else tops

    def _axis_of(self, axes: list[str], column: Column, heading: str | None) -> str:
        """The one axis that most of these labels belong to; or else that has none yet."""
        shares = {axis: contents.share_known(column, self._known[axis]) for axis in axes}
        best = [axis for axis in axes if shares[axis] and shares[axis] == max(shares.values())]
        best = best or [axis for axis in axes if not len(self._known[axis].all)] or self._top
        if len(best) > 1:
            raise self._roles.which_axis(best, column, heading)
        if not best:
            raise self._no_labels(column)
        return best[0]

    # Long form

    def _long(self) -> TableEntries:
        sheet, request, roles = self._sheet, self._request, self._roles
        chosen = self._named_column()
        usable = [
            number for number in roles.spare if number not in roles.foreign and number != chosen
        ]
        numeric = [number for number in usable if roles.is_numeric(number)]
        alone = (
            numeric if len(numeric) == 1 and chosen is None and request.name != "allowed" else []
        )
        candidates = [number for number in usable if number not in alone]
        if request.column is not None and not roles.keys and len(sheet.lines) == 1:
            candidates = list(filter(self._is_key_of_one_line, candidates))
        roles.find_axes(candidates, self._known, sure=False)
        if request.axes and not roles.keys and (request.column is None or len(sheet.lines) > 1):
            self._refuse_foreign_axes()
            raise self._no_labels(sheet.columns[next((n for n in usable if n not in alone), 0)])
        chosen = self._only_values() if chosen is None else chosen
        if roles.keys.keys() == roles.inferred.keys() and chosen is not None and roles.keys:
            self._require_heading_line(chosen)
        if chosen is not None and request.column is None and request.default is not None:
            self._question_heading(chosen)
        if chosen is not None:
            roles.spare.remove(chosen)
        if chosen is not None and request.name == "allowed":
            self._question_sense(self._headings[chosen])
            self._refuse_words_for_allowed(chosen)
        self._set_the_rest_aside()
        if chosen is None:
            return self._made(
                sheet.lines, filled_down(sheet, roles.keys), Column.of(np.ones(len(sheet.lines)))
            )
        details = [n for n in roles.aside if request.adds_up and n < chosen]
        details = [n for n in details if not contents.is_notes(self._headings[n])]
        labels = filled_down(sheet, roles.keys, details)
        made = self._made(sheet.lines, labels, sheet.columns[chosen])
        heading, merged = self._headings[chosen], sheet.merged_in([chosen])
        source, others = f"column {heading!r}", self._others(slice(None))
        return replace(made, source=source, others=others, merged=merged, heading=heading)

    def _is_key_of_one_line(self, number: int) -> bool:
        """A single line is most often a record of settings, each of which holds for every label."""
        roles, column = self._roles, self._sheet.columns[number]
        is_label = any(contents.share_known(column, self._known[axis]) for axis in roles.free)
        is_named = contents.names_axis(self._headings[number], roles.free)
        return is_named or (is_label and not roles.is_numeric(number))

    def _question_sense(self, heading: str) -> None:
        if contents.is_negative(heading):
            self._roles.doubt(
                f"column {heading!r} seems to mark what is not allowed, but 1 or yes allows a "
                "cell; head it 'allowed', with yes for the cells that may be used"
            )

    def _refuse_words_for_allowed(self, number: int) -> None:
        column, heading = self._sheet.columns[number].distinct, self._headings[number]
        words = [cell for cell in column.cells if isinstance(cell, str) and cell[1:]]
        if words and not any(could_be_value(cell) for cell in column.cells if cell != ""):
            key = f"{toml({heading: words[0]})}, or the word that allows a cell"
            remedy = self._sheet.place.setting("where", key, "keep only the rows that are allowed")
            raise self._sheet.error(f"column {heading!r} has words, and not yes or no; {remedy}")

    def _named_column(self) -> int | None:
        if (wanted := self._request.column) is None:
            return None
        found = [n for n in self._roles.spare if folded(self._headings[n]) == folded(wanted)]
        if len(found) == 1:
            return found[0]
        spare = [self._headings[number] for number in self._roles.spare]
        hint = "" if found else suggestion(wanted, spare) or f"; it has {spare[:8]}"
        raise self._sheet.error(
            f"there {'are two columns' if found else 'is no column'} {wanted!r}{hint}"
        )

    def _only_values(self) -> int | None:
        """The one column that could be the values. A list of what is allowed needs none."""
        sheet, roles = self._sheet, self._roles
        usable = [number for number in roles.spare if number not in roles.foreign]
        numeric = [number for number in usable if roles.is_numeric(number)]
        if len(numeric) == 1 and not self._is_headed_as_values(numeric[0]):
            numeric = [
                n for n in usable if n in numeric or contents.names_values(self._headings[n])
            ]
        bare = [number for number in numeric if roles.is_bare(number)]
        if len(numeric) > 1 and len(bare) == 1 and self._outranks(bare[0], numeric):
            for number in (number for number in numeric if number not in bare):
                roles.set_aside(number, f"whose figures are beside {self._headings[bare[0]]!r}")
            return bare[0]
        if len(numeric) > 1:
            for number in numeric:
                if contents.resembled(self._headings[number], roles.free):
                    roles.question_axis(number, self._known)
            names = [self._headings[number] for number in numeric[:8]]
            self._refuse_labels_with_units(names)
            remedy = sheet.place.setting(
                "column", f"{toml(names[-1])} or another", "keep one of values"
            )
            raise sheet.error(
                f"the columns {names} are not axes, and each could be the values; {remedy}"
            )
        texts = [number for number in usable if not contents.is_remarks(self._headings[number])]
        texts = [number for number in texts if sheet.headings[number] not in sheet.filters]
        flags = [
            n
            for n in texts
            if as_text(next(iter(sheet.columns[n].distinct.cells), "")).lower() in FLAGS
        ]
        if found := numeric or (flags if len(flags) == 1 else texts):
            return found[-1]  # if it is text, it is refused for its first cell
        if self._request.name == "allowed":
            return None
        if len(numbers := [number for number in roles.spare if roles.is_numeric(number)]) == 1:
            return numbers[0]
        raise sheet.error("there is no column of values")

    def _refuse_labels_with_units(self, headings: list[str]) -> None:
        """`York (EUR)` and `Hull (EUR)` head a matrix, and are no choice of columns."""
        bare = {heading: re.sub(r"\s*[(\[].*", "", heading) for heading in headings}
        for axis in self._roles.free:
            if (self._known[axis].positions(list(bare.values())) >= 0).all():
                remedy = self._sheet.place.set("rename", {axis: bare}, "remove what follows them")
                raise self._sheet.error(f"the headings begin with labels of {axis!r}; {remedy}")

    def _is_headed_as_values(self, number: int) -> bool:
        heading = self._headings[number]
        return folded(heading) == folded(self._request.name) or contents.names_values(heading)

    def _outranks(self, bare: int, numeric: list[int]) -> bool:
        """Whether the one column of bare numbers is the values, beside others such as `2 days`.

        It surely is if it has the table's name, or if the others are shares of a limit. It is not
        if another has both that name and amounts. Anything between is read with a warning.
        """
        columns, request, headings = self._sheet.columns, self._request, self._headings
        others = [number for number in numeric if number != bare]
        named = [n for n in numeric if folded(headings[n]) == folded(request.name)]
        cells = (cell for number in others for cell in columns[number].distinct.cells)
        if bare in named or (request.is_limit and all(as_text(c).endswith("%") for c in cells)):
            return True
        has_rival = any(contents.could_be_values("", columns[n], flags=False) for n in named)
        if has_rival and not self._is_headed_as_values(bare):
            return False
        remedy = self._sheet.place.setting(
            "column", f"{toml(headings[bare])} or the other", "keep one of values"
        )
        self._roles.doubt(
            f"the values are read from column {headings[bare]!r}, but column "
            f"{headings[others[0]]!r} could have them; {remedy}"
        )
        return True

    def _question_heading(self, chosen: int) -> None:
        """Under a misspelt label, a matrix of one column would hold for all labels of its axis."""
        heading = folded(self._headings[chosen])
        for axis in self._roles.free if heading != folded(self._request.name) else ():
            texts = map(as_text, self._known[axis].all)
            labels = [text for text in texts if abs(len(text) - len(heading)) <= 1]
            for first, second in alike([heading, *map(folded, labels)]):
                if first == 0:
                    written = self._headings[chosen]
                    remedy = self._sheet.place.set("column", written, "rename it")
                    self._roles.doubt(
                        f"the heading {written!r} is nearly the {axis} {labels[second - 1]!r}; "
                        f"correct it, or if it holds for every {axis}, {remedy}"
                    )
                    return

    def _require_heading_line(self, chosen: int) -> None:
        """With no axis named, the first line may be data, which must not be lost."""
        roles, heading = self._roles, self._sheet.headings[chosen]
        labelled = any(self._are_labels([n], [axis]).all() for axis, n in roles.keys.items())
        filled = all(self._headings[number] for number in roles.keys.values())
        amount = isinstance(heading, str) and is_number(split_unit(heading)[0])
        if labelled or (filled and amount):
            names = {number: axis for axis, number in roles.keys.items()}
            names[chosen] = self._request.name
            headings = [names.get(number, "note") for number in range(len(self._headings))]
            remedy = self._sheet.place.set("headings", headings, f"head the columns {headings}")
            raise self._sheet.error(f"this looks like data, with no headings above it; {remedy}")

    # Shared by the matrix and the long form

    def _set_the_rest_aside(self) -> None:
        roles, request = self._roles, self._request
        for number in list(roles.spare):
            heading, reason = self._headings[number], "which is text"
            if number in roles.foreign:
                reason = f"since {request.name} does not depend on that axis"
                if request.default is not None and request.column is None and request.row is None:
                    roles.doubt(
                        f"there is a column {heading!r}, but per lacks that axis; "
                        "add it to per, or remove the column"
                    )
            elif roles.is_numeric(number) and request.column is None and request.row is None:
                cause = f"column {heading!r} has numbers, but is no axis and no label; "
                cause += roles.skipping(heading)
                if roles.is_bare(number):
                    raise self._sheet.error(cause)
                roles.doubt(cause)
                reason = "which is no axis and no label"
            elif request.row is None:
                roles.question_axis(number, self._known)
                if roles.is_numeric(number):
                    reason = f"since column = {request.column!r}"
                elif self._sheet.columns[number].blank.all():
                    reason = "which is empty"
            roles.set_aside(number, reason)

    def _others(self, lines: Array | slice) -> dict[str, Column]:
        """The columns that are set aside, at the line of each entry."""
        foreign, columns = self._roles.foreign, self._sheet.columns
        return {foreign.get(n, self._headings[n]): columns[n][lines] for n in self._roles.aside}

    def _made(self, lines: Array, labels: dict[str, Column], cells: Column) -> TableEntries:
        sheet, roles = self._sheet, self._roles
        entries = TableEntries(
            sheet.place, self._request, lines, labels, cells, sheet.delimiter == ","
        )
        listed = {axis: column.distinct.cells for axis, column in labels.items()}
        entries = replace(entries, listed=listed, doubts=roles.doubts)
        return replace(entries, inferred=roles.inferred, aside=roles.account())

    def _refuse_foreign_axes(self) -> None:
        if foreign := list(self._roles.foreign.values()):
            raise self._sheet.error(
                f"it has a column for {foreign[0]!r}, but {self._request.name} is per "
                f"{list(self._request.axes)}; check that the files are not swapped, and check per"
            )

    def _no_labels(self, column: Column) -> ProblemError:
        request, sample = self._request, column.distinct.cells[:3]
        for axis in request.foreign:
            if contents.share_known(column, self._known[axis]) == 1:
                return self._sheet.error(
                    f"{sample} are labels of {axis!r}, but {request.name} is per "
                    f"{list(request.axes)}; check that the files are not swapped"
                )
        is_column = self._sheet.place.is_file and column in self._sheet.columns
        for mark in contents.ROUTE_MARKS if is_column else ():
            ends = [part.strip() for part in as_text(sample[0] if sample else "").split(mark)]
            found = [
                [a for a in request.axes if self._known[a].find(end) is not None] for end in ends
            ]
            if len(ends) == 2 and all(found) and found[0][0] != found[1][-1]:
                heading = self._headings[self._sheet.columns.index(column)]
                key = toml({heading: {"axes": [found[0][0], found[1][-1]], "split": mark}})
                return self._sheet.error(f"{sample[0]!r} is two labels; set columns = {key}")
        for heading in self._headings:
            if axes := contents.resembled(heading, self._roles.free):
                return self._sheet.error(
                    f"column {heading!r} is not an axis; did you mean {axes[0]!r}? "
                    f"If so, {self._roles.naming(heading, axes[0])}"
                )
        remedy = self._roles.naming(self._headings[0], request.axes[0])
        return self._sheet.error(
            f"the headings {self._headings[:8]} are not axes or their labels, nor are {sample}; "
            f"name the column of each of {list(request.axes)}: {remedy}"
        )
