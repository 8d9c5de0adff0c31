"""Questions what each table could be read as, but was probably not meant to say.

One sign of trouble is a `DataWarning`, and the table is read as it stands. A table is refused only
where signs agree, or where no reading is safe. Listing an axis's labels in `axes` answers every
doubt about them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.sources import Source
from mitp_pyomo.tables.formats.sheets import Place, as_text
from mitp_pyomo.tables.layout.labels import (
    Labels,
    alike,
    is_total,
    loose,
    may_be_total,
    says_total,
    whole,
)
from mitp_pyomo.tables.values.dates import is_period
from mitp_pyomo.tables.values.timelines import (
    are_unambiguous,
    first_step_back,
    have_digits_but_no_order,
    plain_orders,
    unbroken_rival,
)
from mitp_pyomo.tables.values.units import agree, scale_in_heading

_REMEDY = "or list the labels in [axes]"
_MOST_SUBTOTALLED = 100_000  # labels
_ROUNDING = 1e-3  # of a total; parts that were rounded for display add up only this nearly
_MOST_WARNINGS = 10  # of one kind about one axis; more would bury the other warnings
_MOST_TYPOS = 10  # with more pairs, names that are alike are the rule in these data


def question_labels(axis: str, labels: Labels, sources: Sequence[Source]) -> None:
    """Look for totals, swapped files and misspellings among the labels that tables give an axis."""
    sources = [s for s in sources if axis in s.entries.labels and axis not in s.minus]
    places = [source.entries.positions(axis, labels) for source in sources]  # refuses unknown ones
    if labels.declared:
        return
    by_sheet = defaultdict(list)
    for source, positions in zip(sources, places, strict=True):
        by_sheet[source.origin].append(positions)
    # For each label, how many sheets have it, and how many tables. One sheet may hold several.
    sheets = np.zeros(len(labels.all), dtype=np.int64)
    for sheet_places in by_sheet.values():
        sheets[np.unique(np.concatenate(sheet_places))] += 1
    tables = np.bincount(np.concatenate([sheets[:0], *places]), minlength=len(sheets))
    _question_totals(axis, sources, places, tables)
    for source, positions in zip(sources, places, strict=True):
        lone = (sheets[positions] == 1) & (len(by_sheet) > 1)
        if axis in source.entries.inferred and lone.all() and len(positions):
            cause = f"no other table has these labels for {axis!r}; check that the files are not"
            source.sheet.place.warn(
                source.sheet.line, f"{cause} swapped, or head their column {axis!r}"
            )
        _question_headings(axis, source, tables[positions] == 1)
        if len(by_sheet) == 1:
            _question_rare_spellings(axis, source)
    if len(by_sheet) > 1 and (sheets == 1).any():
        for source, number, cause in islice(
            _misspellings(axis, labels, sources, places, sheets == 1), _MOST_WARNINGS
        ):
            _warn(source, axis, number, cause)


def question_order(axis: str, labels: Labels) -> None:
    """Stock goes from each label to the next, and a table's lines may be sorted by anything.

    A step back in time is refused if the labels can mean nothing else, or if sorting them as text
    explains it. Any other step back gets its warning when the `Problem` is made.
    """
    if labels.declared:
        return
    texts = list(map(as_text, labels.all))
    is_in_text_order = texts in (sorted(texts), sorted(texts, key=str.casefold))
    back = first_step_back(texts, numbered=True)
    if back and (is_in_text_order or are_unambiguous(texts) or all(map(is_period, texts))):
        raise ProblemError(
            f"{labels.origin}: stock would go from the {axis} {texts[back - 1]!r} to "
            f"{texts[back]!r}, since they come in that order; sort the table, {_REMEDY}"
        )
    if is_in_text_order and have_digits_but_no_order(texts):
        _warn_of_step(
            axis, labels, 0, "as they are sorted as text, which may not be in order of time"
        )


def question_gaps(axis: str, labels: Labels, *, is_sparse: bool, is_free: bool) -> None:
    """A period that no table names is not on the axis, so stock passes it in no time.

    The axis `is_sparse` if only tables with a default name its labels. Nothing then lists every
    period, so even steps such as Jan, Apr, Jul are questioned too. `is_free` says that stock costs
    nothing.
    """
    if labels.declared or any(set(twin.all) - set(labels.all) for twin in labels.twins):
        return  # the other end of a `minus` may fill the gaps, which `carry_order` checks
    timelines = plain_orders(list(map(as_text, labels.all)))
    if (line := next((line for line in timelines if line.is_as_listed), None)) is None:
        return
    if rival := unbroken_rival(line, timelines):
        why = f"as they are listed, although {labels.all[rival.order[0]]!r} may be the first"
        _warn_of_step(axis, labels, line.gaps[0], why)
    elif len(gaps := line.skips if is_sparse else line.gaps) and (is_sparse or not is_free):
        _warn_of_step(
            axis, labels, gaps[0], f"in one step, since no table has a {axis} between them"
        )


def _warn_of_step(axis: str, labels: Labels, position: int, why: str) -> None:
    step = f"from the {axis} {labels.all[position]!r} to {labels.all[position + 1]!r}"
    Place(labels.origin).warn(-1, f"stock goes {step}, {why}; list every {axis} in order in [axes]")


def _question_headings(axis: str, source: Source, lone: Array) -> None:
    """Where a matrix's headings are the labels, a column of other numbers would be one too."""
    if source.entries.across and source.entries.across[0] == axis and lone.all():
        texts = list(map(as_text, source.entries.labels[axis].distinct.cells))
        odd = [number for number, text in enumerate(texts) if not is_period(text)]
        if odd and 2 * len(odd) < len(texts):
            cause = f"column {texts[odd[0]]!r} stands among dates, and is read as a {axis} too"
            _warn(source, axis, odd[0], f"{cause}; remove it, {_REMEDY}")


def _warn(source: Source, axis: str, number: int, cause: str) -> None:
    source.sheet.place.warn(source.entries.line_of(axis, number), cause)


def _question_totals(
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
            is_worded = set(numbers) <= set(worded)
            if is_worded or (source.request.is_limit and (tables[positions[numbers]] == 1).all()):
                reasons |= dict.fromkeys(numbers, ", as it is the sum of others")
            is_grand = len(numbers) == 1 and np.isclose(2 * sums[numbers[0]], sums.sum())
            if is_worded and (not is_grand or _totals_its_line(source, axis, numbers[0])):
                sure |= {n for n in numbers if is_total(texts[n]) or len(numbers) > 1}
        summed_in[positions[list(sure)]] += 1
        for number, reason in sorted(reasons.items()):
            cause = f"{texts[number]!r} looks like a total{reason}; remove it, {_REMEDY}"
            if summed_in[place := int(positions[number])] == tables[place]:
                raise source.sheet.place.error(source.entries.line_of(axis, number), cause)
            doubts.setdefault(place, (source, number, cause))
    for source, number, cause in islice(doubts.values(), _MOST_WARNINGS):
        _warn(source, axis, number, cause)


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


def _misspellings(
    axis: str, labels: Labels, sources: Sequence[Source], places: list[Array], lone: Array
) -> Iterator[tuple[Source, int, str]]:
    """Labels that one table alone has, and that are a letter away from another table's."""
    has = [set(positions.tolist()) for positions in places]
    seen = set[int]()
    for pair in alike([whole(loose(str(label))) for label in labels.all]):
        for odd, usual in (pair, pair[::-1]):
            others = [n for n, present in enumerate(has) if usual in present and odd not in present]
            if not lone[odd] or not others or odd in seen:
                continue
            seen.update(pair)
            number = next(n for n, present in enumerate(has) if odd in present)
            source, other = sources[number], sources[others[0]]
            cause = (
                f"only this table has the {axis} {labels.all[odd]!r}, and {other.sheet.place.name} "
                f"has {labels.all[usual]!r}; spell them alike, {_REMEDY}"
            )
            yield source, int((places[number] == odd).argmax()), cause
            break


def _question_rare_spellings(axis: str, source: Source) -> None:
    """Where lines repeat their labels and no other table has them, a typo is a label seen once."""
    column = source.entries.labels[axis].distinct
    counts = np.bincount(column.codes)
    if len(source.entries.labels) == 1 and (source.request.adds_up or counts.max(initial=0) > 1):
        pairs = alike([whole(loose(as_text(cell))) for cell in column.cells])
        rare = [
            sorted(p, key=lambda n: (counts[n], -n)) for p in pairs if counts[list(p)].min() == 1
        ]
        if 0 < len(rare) <= _MOST_TYPOS:
            odd, usual = (column.cells[number] for number in rare[0])
            cause = f"only this line has the {axis} {odd!r}, which is like {usual!r}"
            _warn(source, axis, rare[0][0], f"{cause}; spell them alike, {_REMEDY}")


def question_units(sources: Sequence[Source]) -> None:
    """The terms of one sum must agree, and so must limits on the same amounts."""
    limits = [source for source in sources if source.counts_cells]
    unscaled_limits = [source for source in limits if "times" not in source.options]
    for source in unscaled_limits:
        _question_scale(source, unscaled_limits)
        source.entries.question_units_along(
            [axis for axis in source.entries.labels if all(axis in o.request.axes for o in limits)]
        )
    first: dict[tuple[str, bool], Source] = {}  # the table that the others of its kind must match
    for source in sources:
        if not source.entries.unit or "times" in source.options:
            continue
        amounts = "limits" if source.counts_cells else source.place
        is_written = bool(source.entries.numbers.written)
        # A unit in a cell's text is sure. One in a heading or a format may be about something else.
        for surely in (True, False) if is_written else (False,):
            other = first.setdefault((amounts, surely), source)
            if not agree(source.entries.unit, other.entries.unit):
                cause = (
                    f"its numbers are in {source.entries.unit!r}, and those of "
                    f"{other.sheet.place.name} in {other.entries.unit!r}; "
                    "set times = ... to convert, or 1 if they agree"
                )
                if surely:
                    raise source.sheet.error(cause)
                source.sheet.place.warn(source.sheet.line, cause)


def _question_scale(source: Source, unscaled_limits: Sequence[Source]) -> None:
    """Warn if its heading has a scale, such as `('000)`, that another limit's heading lacks."""
    if scale := scale_in_heading(source.entries.heading):
        for other in unscaled_limits:
            if scale_in_heading(other.entries.heading) != scale:
                source.sheet.place.warn(
                    source.sheet.line,
                    f"{source.entries.heading!r} has a scale that {other.sheet.place.name} does "
                    "not; set times = ... to convert, or 1 if they agree",
                )
                return
