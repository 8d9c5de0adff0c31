"""Files as bytes, and bytes as text."""

import codecs
import re
import unicodedata
import warnings
from contextlib import suppress
from pathlib import Path

from mitp_pyomo.core.size_limits import MOST_FILE_BYTES
from mitp_pyomo.errors import ProblemError, TooLargeError, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850", "cp866"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            cause = (
                "it is not a file"
                if path.exists()
                else "no such file" + suggestion(path.name, beside)
            )
            raise ProblemError(f"{path}: {cause}")
        require_readable_size(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise ProblemError(f"{path}: {error.strerror}") from None


def require_readable_size(path: Path, size: int) -> None:
    if size > MOST_FILE_BYTES:
        raise TooLargeError(
            f"{path}: {size:,} bytes are more than the limit of {MOST_FILE_BYTES:,}; "
            "load the numbers into arrays and state the Problem in Python"
        )


def folded(text: str) -> str:
    """What names are matched by: letter case and stray spaces make no difference."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").casefold().split())


def as_unicode(data: bytes) -> str | None:
    """The text of a file that is in a Unicode encoding, marked or not."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 10 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    with suppress(UnicodeError):
        return data.decode(encoding).lstrip("\ufeff")
    return None


def decode(path: Path, data: bytes, encoding: str | None, known: str = "") -> str:
    """A file's text. A code page is not marked, so words in the `known` text must settle it."""
    if encoding is not None and not data.startswith(tuple(mark for mark, _ in _MARKS)):
        try:
            return data.decode(encoding)
        except (LookupError, ValueError) as error:
            raise ProblemError(f"{path}: cannot read it as {encoding!r}: {error}") from None
    if (text := as_unicode(data)) is not None:
        return text
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = data.decode(page)
    words = _foreign_words(known)
    matches = {page: len(words & _foreign_words(text[:100_000])) for page, text in readings.items()}
    page = max(matches, key=matches.__getitem__)
    if not matches[page]:
        first = re.search(r"[\w ]*[^\x00-\x7f][\w ]*", readings[page])
        line = readings[page].count("\n", 0, first.start() if first else 0) + 1
        words_there = first[0].strip()[:60] if first else ""
        warnings.warn(
            f"{path} is not Unicode, and was read as {page}, which makes line {line} say "
            f'{words_there!r}; if that is wrong, set encoding = "..." in the problem file',
            UnicodeWarning,
            stacklevel=2,
        )
    return readings[page]


def _foreign_words(text: str) -> set[str]:
    return {folded(word) for word in set(re.findall(r"\w+", text)) if not word.isascii()}
