"""Which labels of two tables are likely to be the same, although they are spelled otherwise."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from mitp_pyomo.cli.drafting.words import words_of
from mitp_pyomo.tables.formats.sheets import Cell, as_text
from mitp_pyomo.tables.layout.labels import alike, loose, whole
from mitp_pyomo.tables.values.dates import MONTHS, readings

_MOST_PAIRED = 2000  # labels on each side, which are compared with all that share a word


def spelling(cell: Cell) -> str:
    """What two cells share if the reader takes them for one label."""
    text = whole(loose(as_text(cell)))
    day_first, month_first = readings(text) if any(map(str.isdigit, text)) else (None, None)
    return day_first.isoformat() if day_first and day_first == month_first else text


def paired(
    odd: Collection[str], usual: Collection[str], aliases: Mapping[str, set[str]]
) -> dict[str, str]:
    """For each of the `odd` spellings, the one `usual` spelling that it may stand for.

    It may if some table has both on one line (`aliases`), if they are a letter apart or the same
    month, or if one has all the words of the other, as `Kingston upon Hull` has those of `Hull`.
    """
    if not odd or not usual or max(len(odd), len(usual)) > _MOST_PAIRED:
        return {}
    texts = [*odd, *usual]
    words = {text: {str(MONTHS.get(word, word)) for word in words_of(text)} for text in texts}
    having = defaultdict(set)
    for text in usual:
        for word in words[text]:
            having[word].add(text)
    listed = {(text, other) for text in odd for other in aliases.get(text, ()) if other in usual}
    near = {(texts[a], texts[b]) for a, b in alike(texts) if a < len(odd) <= b}
    near |= {
        (text, other)
        for text in odd
        for other in set[str]().union(*(having[word] for word in words[text]))
        if (words[text] <= words[other] or words[other] <= words[text])
        and not (text.isdigit() or other.isdigit())
    }
    pairs = listed or near
    counts = Counter(text for pair in pairs for text in pair)
    return {text: other for text, other in sorted(pairs) if counts[text] == counts[other] == 1}
