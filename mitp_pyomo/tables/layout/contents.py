"""What a column could be, going by its heading and its cells."""

import re
from collections.abc import Collection

import numpy as np

from mitp_pyomo.errors import suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Cell, Column, Unsaved, as_text
from mitp_pyomo.tables.layout.labels import UNKNOWN, Labels
from mitp_pyomo.tables.values.numerals import FLAGS, is_gap, is_number
from mitp_pyomo.tables.values.units import is_known, split_unit

ROUTE_MARKS = (" - ", " – ", " -> ", " → ", " to ", " > ", "->", "→", " / ")  # as in Ayr - York
_SAMPLE = 50  # entries, which settle most columns without a look at the rest
_REMARKS = re.compile(
    r"(.*[ _])?(notes?|remarks?|comments?|names?|descriptions?|address|contact|phone|memo)( .*)?"
)
_COUNTING = re.compile(
    r"|#|n[or°º]?\.?|№|s/n|(row|line)([ _]?(no\.?|nr|number|#))?|index|id|unnamed: 0"
)
_INDEX = re.compile(r"|index|unnamed: 0|__index_level_0__")  # which a frame keeps through a shuffle
_FREE_TEXT = re.compile(r".*(note|remark|comment|memo).*")
_VALUES = re.compile(
    r"(unit )?(capacity|supply|demand|cost|rate|price|limit|quantity|qty|amount|value)( ?[(\[].*)?"
)
_NEGATIVE = re.compile(
    r"(is[ _])?(closed|forbidden|banned|barred|blocked|excluded|prohibited|restricted"
    r"|(dis|in|un|not[ _])(abled|active|allowed|available|permitted|used))\??"
)
_KEY_WORDS = re.compile(r"\b(id|code|key|no|nr|number|name|from|to|origin|source|dest(ination)?)\b")
_TO_COME = ("tbd", "tba", "tbc", "?")
_ROUGHLY = re.compile(r"(\W|ca\.|approx\.?|about|max\.?|up to)*\d(?!\d*[-/.]\d+[-/.]\d)")


def is_remarks(heading: Cell) -> bool:
    return bool(_REMARKS.fullmatch(folded(as_text(heading))))


def is_notes(heading: Cell) -> bool:
    """Whether it heads free text, which unlike a name or an address cannot be a label."""
    return bool(_FREE_TEXT.fullmatch(folded(as_text(heading))))


def names_values(heading: str) -> bool:
    return bool(_VALUES.fullmatch(folded(heading)))


def is_negative(heading: str) -> bool:
    return bool(_NEGATIVE.fullmatch(folded(heading)))


def is_row_count(heading: Cell, column: Column) -> bool:
    """Whether it numbers the lines, as pandas, R and people do."""
    if _INDEX.fullmatch(folded(as_text(heading))) and len(column.distinct.cells) == len(column):
        return all(as_text(cell).isdigit() for cell in column.distinct.cells)
    if not _COUNTING.fullmatch(folded(as_text(heading))) or not len(column):
        return False
    first, cells = as_text(column.at(0)).rstrip("."), column.distinct.cells
    counts = (
        as_text(cell).rstrip(".") == str(n) for n, cell in enumerate(cells, int(first == "1"))
    )
    return len(cells) == len(column) and all(counts)


def could_be_values(heading: Cell, column: Column, *, flags: bool) -> bool:
    """Whether it has a bare number, mostly amounts, or only gaps. `flags` are yes and no."""
    if column.is_numeric:
        return not is_remarks(heading) or bool((column.cells == column.cells).any())
    if len(column) > _SAMPLE and all(map(is_number, column[:_SAMPLE].distinct.cells)):
        return True
    filled = [cell for cell in column.distinct.cells if cell != ""]
    cells = [cell for cell in filled if not is_gap(cell) and as_text(cell).lower() not in _TO_COME]
    bare = sum(map(is_number, cells))
    if is_remarks(heading):  # a number among notes may be the end of one with a comma in it
        thousands = any(re.fullmatch(r"\d{3}", cell) for cell in cells if isinstance(cell, str))
        doubtful = bare == len(cells) or (thousands and bare == 1)
        return bare > 0 and (doubtful or is_notes(heading))
    if filled and not cells:
        return True
    return bare > 0 or 2 * sum(_is_amount(cell, flags) for cell in cells) >= len(cells) > 0


def has_bare_number(column: Column) -> bool:
    """Whether some cell is a number with no unit. A word such as `unlimited` is not."""
    if column.is_numeric:
        return bool((column.cells == column.cells).any())
    return any(
        is_number(cell) and "limit" not in as_text(cell).lower()
        for part in (column[:_SAMPLE], column)
        for cell in part.distinct.cells
    )


def _is_amount(cell: Cell, flags: bool) -> bool:
    if not isinstance(cell, str):
        return False
    if isinstance(cell, Unsaved) or cell.startswith("#") or (flags and cell.lower() in FLAGS):
        return True
    return bool(_ROUGHLY.match(cell)) or is_number(split_unit(cell)[0])


def is_part_of_a_number(cell: Cell) -> bool:
    """Whether it could follow the comma in `1,200 pallets` or `2,5 t`. `2 trucks` is a remark."""
    digits, unit = split_unit(as_text(cell))
    return is_number(digits) and (not unit or is_known(unit) or len(digits) == 3)


def share_known(column: Column, labels: Labels) -> float:
    """The share of its distinct cells that are labels. A sample with none stands for the rest."""
    for part in (column[:_SAMPLE], column):
        cells = [cell for cell in part.distinct.cells if cell != ""]
        if not (known := np.count_nonzero(labels.positions(cells) != UNKNOWN)):
            return 0.0
    return float(known / len(cells))


def names_axis(heading: Cell, axes: Collection[str]) -> bool:
    """As `markets` and `Market ID` do, whereas `nearest market` is only a remark."""
    words = re.findall(r"[^\W_]+", _KEY_WORDS.sub("", folded(as_text(heading)).replace("_", " ")))
    return len(words) == 1 and bool(resembled(words[0], axes))


def resembled(heading: Cell, axes: Collection[str]) -> list[str]:
    """The axes whose names it has a word near to, as `markets` and `Plant ID` have."""
    words = re.findall(r"[^\W_]+", folded(as_text(heading)))
    return [
        axis
        for axis in axes
        if any(
            w[:2] == folded(axis)[:2] and suggestion(w, [axis]) for w in (*words, "".join(words))
        )
    ]
