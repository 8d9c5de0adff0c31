"""The deadline of the call in progress, which every long loop consults."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from dataclasses import dataclass
from math import inf


class OutOfTime(Exception):
    """Unwinds to whoever set the limit; it never reaches users."""


@dataclass
class _Deadline:
    at: float


_deadline: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def limited_to(seconds: float) -> Iterator[None]:
    token = _deadline.set(_Deadline(time.monotonic() + min(seconds, remaining())))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def for_threads() -> Iterator[Context]:
    """A context with the same deadline, in which time is also up once this block is left."""
    context, deadline = copy_context(), _Deadline(time.monotonic() + remaining())
    context.run(_deadline.set, deadline)
    try:
        yield context
    finally:
        deadline.at = -inf


def remaining() -> float:
    deadline = _deadline.get()
    return inf if deadline is None else deadline.at - time.monotonic()


def check() -> None:
    if remaining() <= 0:
        raise OutOfTime
