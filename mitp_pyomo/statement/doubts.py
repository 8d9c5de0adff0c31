"""Questions what each table could be read as, but was probably not meant to say.

Listing an axis's labels in `axes` answers every doubt about them.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.sources import Source
from mitp_pyomo.tables.dates import first_step_back, is_period
from mitp_pyomo.tables.labels import Labels, alike, loose, may_be_total, says_total, whole
from mitp_pyomo.tables.sheets import as_text
from mitp_pyomo.tables.units import agree, scale_in_heading

_REMEDY = "or list the labels in [axes]"
_MOST_SUBTOTALLED = 100_000  # labels
_MOST_TYPOS = 10  # with more pairs, names that are alike are the rule in these data


def question_labels(axis: str, labels: Labels, sources: Sequence[Source]) -> None:
    sources = [own for own in sources if axis in own.entries.labels and axis not in own.minus]
    places = [source.entries.positions(axis, labels) for source in sources]
    by_sheet = defaultdict(list)
    for source, own in zip(sources, places, strict=True):
        by_sheet[source.origin].append(own)
    sheets = np.zeros(len(labels.all), dtype=np.int64)  # how many have each label
    for own_places in by_sheet.values():
        sheets[np.unique(np.concatenate(own_places))] += 1
    tables = np.bincount(np.concatenate([sheets[:0], *places]), minlength=len(sheets))
    for source, own in zip(sources, places, strict=True):
        lone = (sheets[own] == 1) & (len(by_sheet) > 1)
        if axis in source.entries.inferred and lone.all() and len(own):
            cause = f"no other table has these labels for {axis!r}; check that the files are not"
            raise source.sheet.error(f"{cause} swapped, or head their column {axis!r}")
        if not labels.declared:
            _question_totals(axis, source, tables[own] == 1)
            _question_headings(axis, source, tables[own] == 1)
    if not labels.declared and len(by_sheet) > 1 and (sheets == 1).any():
        _question_spelling(axis, labels, sources, places, sheets == 1)
    if not labels.declared and len(by_sheet) == 1:
        for source in sources:
            _question_rare_spellings(axis, source)


def question_order(axis: str, labels: Labels) -> None:
    """Stock goes from each label to the next, and a table's lines may be sorted by anything."""
    texts = list(map(as_text, labels.all))
    if not labels.declared and (back := first_step_back(texts, numbered=True)):
        raise ProblemError(
            f"{labels.origin}: stock would go from the {axis} {texts[back - 1]!r} to "
            f"{texts[back]!r}, since they come in that order; sort the table, {_REMEDY}"
        )


def _question_headings(axis: str, source: Source, lone: Array) -> None:
    """Where a matrix's headings are the labels, a column of other numbers would be one too."""
    if source.entries.across and source.entries.across[0] == axis and lone.all():
        texts = list(map(as_text, source.entries.labels[axis].distinct.cells))
        odd = [number for number, text in enumerate(texts) if not is_period(text)]
        if odd and 2 * len(odd) < len(texts):
            cause = f"column {texts[odd[0]]!r} stands among dates, and would be a {axis} too"
            raise _error(source, axis, odd[0], f"{cause}; remove it, {_REMEDY}")


def _error(source: Source, axis: str, number: int, cause: str) -> ProblemError:
    return source.sheet.place.error(source.entries.line_of(axis, number), cause)


def _question_totals(axis: str, source: Source, lone: Array) -> None:
    """By its words; or by its sum, if it has some such word or no other table has it."""
    column = source.entries.labels[axis].distinct
    texts = list(map(str, column.cells))
    found = next((n for n, text in enumerate(texts) if says_total(text)), None)
    sums = sum_by(
        column.codes, np.nan_to_num(source.entries.numbers.values, posinf=np.inf), len(texts)
    )
    is_limit, why = source.request.is_limit, ""
    for numbers in _sums_of_others(sums) if found is None else ():
        worded = all(may_be_total(texts[number]) for number in numbers)
        if worded or (is_limit and lone[numbers].all()):
            found, why = numbers[0], ", as it is the sum of others"
    if found is None and (found := _worded_subtotal(texts, sums)) is not None:
        why = ", as it is the sum of those beside it"
    if found is not None:
        cause = f"{texts[found]!r} looks like a total{why}; remove it, {_REMEDY}"
        raise _error(source, axis, found, cause)


def _worded_subtotal(texts: list[str], sums: Array) -> int | None:
    """Such as `Total North`, below or above its lines. One match with one line may be chance."""
    worded = [n for n, text in enumerate(texts) if may_be_total(text)]
    ends, found = [-1, *worded, len(texts)], []
    for before, number, after in zip(ends, worded, ends[2:], strict=False):
        for run in (sums[before + 1 : number], sums[number + 1 : after]):
            if 0 < abs(sums[number]) < np.inf and np.isclose(run.sum(), sums[number], 1e-9, 0):
                found += [number] * len(run)
    return found[0] if found[1:] else None


def _sums_of_others(sums: Array) -> Iterator[list[int]]:
    """A last or first line that totals the rest; or subtotals that cover the whole table."""
    if np.count_nonzero(sums) < 3 or not np.isfinite(sums).all():
        return
    near = 1e-9 if (sums == np.rint(sums)).all() else 1e-3  # rounded parts add up only nearly
    for number in (len(sums) - 1, 0):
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


def _question_spelling(
    axis: str, labels: Labels, sources: Sequence[Source], places: list[Array], lone: Array
) -> None:
    """Two lines of one complete table may well be alike, so there it is only a warning."""
    has = [set(own.tolist()) for own in places]
    for pair in alike([whole(loose(str(label))) for label in labels.all]):
        for odd, usual in (pair, pair[::-1]):
            others = [n for n, own in enumerate(has) if usual in own and odd not in own]
            if not lone[odd] or not others:
                continue
            number = next(n for n, own in enumerate(has) if odd in own)
            source, other = sources[number], sources[others[0]]
            cause = (
                f"only this table has the {axis} {labels.all[odd]!r}, and {other.sheet.place.name} "
                f"has {labels.all[usual]!r}; spell them alike, {_REMEDY}"
            )
            error = _error(source, axis, int((places[number] == odd).argmax()), cause)
            sparse = 2 * len(has[others[0]]) <= len(labels.all)
            if usual not in has[number] or source.request.adds_up or not sparse:
                raise error
            warnings.warn(str(error), stacklevel=2)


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
            raise _error(source, axis, rare[0][0], f"{cause}; spell them alike, {_REMEDY}")


def question_units(sources: Sequence[Source]) -> None:
    """The terms of one sum must agree, and so must limits on the same amounts."""
    limits = [own for own in sources if own.counts_cells]
    for source in (own for own in limits if "times" not in own.options):
        _question_scale(source, limits)
        source.entries.require_units_along(
            [axis for axis in source.entries.labels if all(axis in o.request.axes for o in limits)]
        )
    first: dict[str, Source] = {}
    for source in (
        own for own in sources if own.entries.numbers.unit and "times" not in own.options
    ):
        other = first.setdefault("limits" if source.counts_cells else source.place, source)
        if not agree(unit := source.entries.numbers.unit, other.entries.numbers.unit):
            raise source.sheet.error(
                f"its numbers are in {unit!r}, and those of {other.sheet.place.name} in "
                f"{other.entries.numbers.unit!r}; set times = ... to convert, or 1 if they agree"
            )


def _question_scale(source: Source, limits: Sequence[Source]) -> None:
    if scale := scale_in_heading(source.entries.heading):
        for other in (own for own in limits if "times" not in own.options):
            if scale_in_heading(other.entries.heading) != scale:
                raise source.sheet.error(
                    f"{source.entries.heading!r} has a scale that {other.sheet.place.name} does "
                    "not; set times = ... to convert, or 1 if they agree"
                )
