"""Questions what each table could be read as, but was probably not meant to say.

One sign of trouble is a `DataWarning`, and the table is read as it stands. A table is refused only
where signs agree, or where no reading is safe. Listing an axis's labels in `axes` answers every
doubt about them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.files.sources import LIST_THEM, MOST_WARNINGS, Source
from mitp_pyomo.statement.files.spelling_doubts import misspellings, question_rare_spellings
from mitp_pyomo.statement.files.total_doubts import question_totals
from mitp_pyomo.tables.formats.sheets import Place, as_text, toml
from mitp_pyomo.tables.layout.contents import resembled, share_known
from mitp_pyomo.tables.layout.labels import (
    Labels,
)
from mitp_pyomo.tables.values.dates import is_period
from mitp_pyomo.tables.values.timelines import (
    are_unambiguous,
    first_step_back,
    have_digits_but_no_order,
    plain_orders,
    unbroken_rival,
)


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
    question_totals(axis, sources, places, tables)
    for source, positions in zip(sources, places, strict=True):
        lone = (sheets[positions] == 1) & (len(by_sheet) > 1)
        if axis in source.entries.inferred and lone.all() and len(positions):
            cause = f"no other table has these labels for {axis!r}; check that the files are not"
            source.sheet.place.warn(
                source.sheet.line,
                f"{cause} swapped, or set columns = {toml({source.entries.inferred[axis]: axis})}",
            )
        _question_headings(axis, source, tables[positions] == 1)
        if len(by_sheet) == 1:
            question_rare_spellings(axis, source)
    if len(by_sheet) > 1 and (sheets == 1).any():
        for source, number, cause in islice(
            misspellings(axis, labels, sources, places, sheets == 1), MOST_WARNINGS
        ):
            source.warn_of_label(axis, number, cause)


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
            f"{texts[back]!r}, since they come in that order; sort the table, {LIST_THEM}"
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
            source.warn_of_label(
                axis, odd[0], f"{cause}; set skip = {toml([texts[odd[0]]])}, {LIST_THEM}"
            )


def question_axes(source: Source, labels: Mapping[str, Labels]) -> None:
    """Labels that gave a column or a matrix's top to one axis may prove to fit another as well.

    That happens when depots are named after their towns, or when a matrix is square.
    """
    entries, request = source.entries, source.request
    top = entries.across[0] if entries.across and entries.is_across_inferred else None

    def fits(axis: str, other: str) -> bool:
        is_related = axis in request.gathered or other in request.gathered
        return not is_related and share_known(entries.labels[axis], labels[other]) == 1

    for axis, heading in [*entries.inferred.items(), *([(top, None)] if top else [])]:
        is_named = heading is not None and bool(resembled(heading, [axis]))
        rivals = [a for a in request.axes if a not in entries.labels and not is_named]
        # `To market` in a corner may name either side of the matrix. `From plant` is plain.
        if (
            heading is not None
            and top
            and not heading.lower().startswith("from")
            and fits(top, axis)
        ):
            rivals.append(top)
        for other in (other for other in rivals if fits(axis, other)):
            what = "the headings" if heading is None else f"the labels under {heading!r}"
            key = (
                f"across = {toml(axis)}"
                if heading is None
                else f"columns = {toml({heading: axis})}"
            )
            key = f"rows = {toml(axis)}" if other == top else key
            cause = f"{what} are read as those of {axis!r}, but fit {other!r} as well"
            source.sheet.place.warn(source.sheet.line, f"{cause}; set {key}, or name the other")
            return
