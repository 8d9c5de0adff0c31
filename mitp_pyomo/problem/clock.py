"""The deadline of the call in progress, which every long loop consults."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class OutOfTime(Exception):
    """Unwinds to whoever set the limit; it never reaches users."""


@contextmanager
def limited_to(seconds: float | None) -> Iterator[None]:
    token = _deadline.set(inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def remaining() -> float:
    return _deadline.get() - time.monotonic()


def check() -> None:
    if remaining() <= 0:
        raise OutOfTime
