"""The stated limits on size, so that a hopeless request is refused at once."""

import os
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from mitp_pyomo.errors import TooLargeError

MOST_AXES = 32
MOST_LABELS = 2**31 - 1
MOST_WALKED_CELLS = 10**11
MOST_HIGHS_ENTRIES = 2**31 - 1
MOST_FILE_BYTES = 2**31


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}"


def memory() -> int:
    """The bytes that this process may use: the machine's, or less under a cap."""
    caps = [2**40]
    with suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        caps.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(cap for cap in caps if cap > 0)


def fits(count: int, bytes_each: int) -> bool:
    needed = count * bytes_each
    return needed < 2**26 or needed <= memory() // 2


def require_room(count: int, bytes_each: int, what: str, instead: str) -> None:
    """Refuse to hold `count` items if they would take over half of the memory."""
    if not fits(count, bytes_each):
        raise TooLargeError(
            f"{what} would hold {count_text(count)} entries, "
            f"too many for {memory() / 2**30:.1f} GiB of memory; {instead}"
        )
