"""The order in which stock passes the labels that it is carried along.

An axis that the user listed keeps its order. The labels of a group, or of the two ends of a `minus`
together, are only in order of first appearance, so stock follows the order that they plainly have.
If they can be read in several orders and are listed in one of them, that one is kept. Where the
order is in doubt, there is a warning. An order is an array of label positions, earliest first.
"""

import inspect
import warnings
from collections.abc import Sequence

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, View, label_text
from mitp_pyomo.errors import DataWarning
from mitp_pyomo.tables.values.timelines import (
    EVEN_BY_CHANCE,
    Timeline,
    are_sorted_as_text,
    are_unambiguous,
    calendar_orders,
    first_step_back,
    have_digits_but_no_order,
    is_date,
    may_be_period,
    partial_step_back,
    plain_orders,
    possible_order,
    unbroken_rival,
)

_WITH_THE_YEAR = "start the labels with the year, as in 2030-W52"
_AS_DATES = "write them as 1, 2, 3 or as 2030-12-31"
_NUMBER_THEM = "use numbers or dates as the labels"


def carry_order(
    periods: Axis, ends: Sequence[View], axes: Sequence[Axis], subject: str, *, is_free: bool
) -> Array:
    """`ends` are the axis or group in `per`, and the one in `minus` if that is another.

    `periods` has the labels of both, the first's first. `is_free` says that stock costs nothing.
    A warning begins with the `subject`, which says where it is and what moves.
    """
    carry = _Carry(periods, ends, subject)
    if ends[0].codes is None and len(ends[0].axis) == len(periods):
        return carry.as_listed()
    if not (timelines := plain_orders(periods.labels)):
        return carry.merged()
    is_certain = are_unambiguous(periods.labels)
    stretches = _stretches_of_dates(ends[0], axes) if len(ends) == 1 else np.zeros(0, dtype=int)
    count = len(periods)
    if len(stretches) > count > 1 and np.array_equal(stretches[count:], stretches[:-count]):
        return carry.round_a_cycle(stretches[:count], axes[ends[0].number].name)
    if len(stretches) == count:
        order = stretches
        is_certain = is_certain or are_unambiguous(axes[ends[0].number].labels)
        timelines = [line for line in timelines if np.array_equal(line.order, order)]
        timelines = timelines or [Timeline(order, np.ones(len(order) - 1))]
    elif len(ends) == 1 and _listing_may_be_meant(ends[0]) and _are_several_texts(periods):
        steps = np.diff(timelines[0].order)
        # `Lag 3, Lag 2, Lag 1` may count down to a date.
        if (steps == -1).all() and not any(line.is_as_listed for line in timelines):
            return carry.as_listed()
        # `Shift 3, Shift 1, Shift 2` may be a cycle that starts elsewhere.
        is_certain &= not (steps % len(periods) == 1).all()
    return carry.in_time(timelines, is_free=is_free, is_certain=is_certain)


class _Carry:
    def __init__(self, periods: Axis, ends: Sequence[View], subject: str) -> None:
        self._periods, self._ends, self._subject = periods, ends, subject
        # Each end's labels, as positions in `periods`.
        self._lists = [np.arange(len(ends[0].axis))]
        self._lists += [periods.find_all(end.axis.labels) for end in ends[1:]]
        # Where both ends gather one axis of arcs: the period at either end of each arc.
        self._arcs = np.zeros((2, 0), dtype=np.int64)
        if len(ends) == 2 and ends[0].number == ends[1].number:
            pairs = zip(self._lists, ends, strict=True)
            self._arcs = np.stack([at if e.codes is None else at[e.codes] for at, e in pairs])

    def as_listed(self) -> Array:
        labels, order = self._periods.labels, np.arange(len(self._periods))
        if not (isinstance(labels, range) and labels.step > 0):
            self._question_steps_back(order)
        return order

    def round_a_cycle(self, order: Array, dates: str) -> Array:
        """For a group such as the month's name, over more than a year: no order is right."""
        why = f"and never on to the first again, although the labels repeat along {dates!r}"
        self._warn(order[0], order[-1], why, _WITH_THE_YEAR)
        return order

    def in_time(self, timelines: list[Timeline], *, is_free: bool, is_certain: bool) -> Array:
        """The order of the best reading, with a warning about the first doubt that is left.

        If the labels' meaning `is_certain`, a group that lists them otherwise is sorted silently.
        """
        one_way = [line for line in timelines if self._goes_one_way(line.order)]
        line = self._best_reading(one_way or timelines, timelines[0].steps.sum())
        order, name, first_end = line.order, self._periods.name, self._ends[0]
        falls = np.flatnonzero(np.diff(np.argsort(order)[self._lists[0]]) < 0)
        is_one_group = len(self._ends) == 1
        overrules_group = is_one_group and not is_certain and _listing_may_be_meant(first_end)
        has_rivals = len(timelines) > 1
        if is_one_group and line.is_as_listed:
            has_rivals = unbroken_rival(line, timelines) is not None
        if len(falls) and (first_end.codes is None or overrules_group):
            why = f"in order of time, although {name!r} lists them the other way round"
            remedy = "list them in order of time" + f", or {_NUMBER_THEM}" * overrules_group
            self._warn(falls[0] + 1, falls[0], why, remedy)
        elif len(line.gaps) and (has_rivals or not is_free):
            why = "in one step, since no label lies between them"
            remedy = f"list every period on an axis {name!r}"
            remedy += f", or {_WITH_THE_YEAR}" * has_rivals
            self._warn(order[line.gaps[0]], order[line.gaps[0] + 1], why, remedy)
        elif self._arcs.size and has_rivals and self._may_start_elsewhere(line, one_way):
            why = "although the arcs leave open which period is the first"
            self._warn(order[0], order[-1], why, _WITH_THE_YEAR)
        elif is_one_group and (rival := self._calendar_rival(line)):
            why = f"although {label_text(self._periods.labels[rival.order[0]])} may be first"
            self._warn(order[0], order[1], why, _AS_DATES)
        elif line.is_as_listed and not is_certain:
            self._question_text_order(order)
        return order

    def _calendar_rival(self, line: Timeline) -> Timeline | None:
        """Another order as dates, unless the calendar itself speaks more for this one."""
        labels = self._periods.labels
        if line.is_as_listed and are_unambiguous(labels) and len(labels) <= EVEN_BY_CHANCE:
            return None
        lines = calendar_orders(labels)
        same = [other for other in lines if np.array_equal(other.order, line.order)]
        gaps = min((len(other.gaps) for other in same), default=len(line.gaps) + 1)
        if line.is_as_listed and same:
            return None
        others = (other for other in lines if not np.array_equal(other.order, line.order))
        return next((other for other in others if len(other.gaps) < max(gaps, 1)), None)

    def _best_reading(self, timelines: list[Timeline], likeliest_span: float) -> Timeline:
        """The reading that best agrees with how the labels are listed; of equals, the first."""
        ends = zip(self._lists, self._ends, strict=True)
        listed_axes = [positions for positions, end in ends if end.codes is None]

        def agreement(line: Timeline) -> tuple[int, bool, bool]:
            return (
                _count_kept(line.order, listed_axes),
                _count_kept(line.order, self._lists) == len(self._lists),
                line.is_as_listed and line.steps.sum() <= likeliest_span,
            )

        return max(timelines, key=agreement)

    def merged(self) -> Array:
        """For labels with no plain order: an order that keeps those of both lists."""
        count, second = len(self._lists[0]), self._lists[-1]
        names = " and ".join(repr(end.axis.name) for end in self._ends)
        remedy = f"list every period in order on an axis {self._periods.name!r}, or {_NUMBER_THEM}"
        shared, new = second[second < count], second[second >= count]
        if len(falls := np.flatnonzero(np.diff(shared) < 0)):
            why = f"although {names} have them in opposite orders"
            self._warn(shared[falls[0] + 1], shared[falls[0]], why, remedy)
            return np.arange(len(self._periods))
        # A label that only the second list has goes just before the next one that both have.
        passed, fences = np.cumsum(second < count)[second >= count], np.r_[-1, shared, count]
        before, after = fences[passed], fences[passed + 1]
        order = np.insert(np.arange(count), after, new)
        leave, arrive = np.argsort(order)[self._arcs]
        if len(undecided := np.flatnonzero(after - before > 1)):
            why = f"although {names} leave their order open"
            self._warn(after[undecided[0]] - 1, new[undecided[0]], why, remedy)
        elif len(backward := np.flatnonzero(arrive < leave)):
            why = "as they first appear, although an arc goes the other way"
            self._warn(order[arrive[backward[0]]], order[leave[backward[0]]], why, remedy)
        elif len(falls := _against_its_axis(self._ends[0])):
            why = "as the group lists them, although the axis has them the other way round"
            self._warn(falls[0], falls[0] + 1, why, "list the group in order of time")
        elif _is_interleaved(self._ends[0]) and have_digits_but_no_order(self._periods.labels):
            why = "as they first appear, since their order in time cannot be read from them"
            self._warn(order[0], order[1], why, remedy)
        else:
            self._question_steps_back(order)
        return order

    def _question_steps_back(self, order: Array) -> None:
        """Labels such as `opening` and `end` may stand among the periods, and are passed over."""
        labels = self._periods.labels
        timed = [n for n in order.tolist() if may_be_period(labels[n])]
        periods = [labels[n] for n in timed]
        if back := first_step_back(periods, numbered=True) or partial_step_back(periods):
            why = "as they are listed, although that is back in time"
            remedy = f"list them in order of time, or {_WITH_THE_YEAR}"
            self._warn(timed[back - 1], timed[back], why, remedy)
        elif possible := possible_order(periods):
            back = 1 + int((np.diff(np.argsort(possible.order)) < 0).argmax())
            why = "as they are listed, although as dates they go back in time"
            self._warn(timed[back - 1], timed[back], why, _AS_DATES)
        elif not ((np.diff(order) > 0).all() and self._question_first_period()):
            self._question_text_order(order)

    def _question_text_order(self, order: Array) -> None:
        if are_sorted_as_text([self._periods.labels[n] for n in order.tolist()]):
            why = "as they are listed, which is in alphabetical order"
            self._warn(order[0], order[1], why, f"list them in order of time, or {_AS_DATES}")

    def _question_first_period(self) -> bool:
        """`1, 2, 51, 52` rises, but has no gap only if it starts from week 51."""
        labels = self._periods.labels
        timelines = plain_orders(labels)
        line = next((line for line in timelines if line.is_as_listed), None)
        if line is not None and (rival := unbroken_rival(line, timelines)) is not None:
            why = f"as they are listed, although {label_text(labels[rival.order[0]])} may be first"
            remedy = f"list them in order of time, or {_WITH_THE_YEAR}"
            self._warn(line.gaps[0], line.gaps[0] + 1, why, remedy)
            return True
        return False

    def _goes_one_way(self, order: Array) -> bool:
        """Either end may be the one that arcs leave from."""
        first, second = np.argsort(order)[self._arcs]
        return bool((first <= second).all() or (first >= second).all())

    def _may_start_elsewhere(self, line: Timeline, one_way: list[Timeline]) -> bool:
        """Whether arcs go both ways, or only their listing put a likelier reading aside."""
        if not one_way:
            return True
        return line is not one_way[0] and len(one_way[0].gaps) <= len(line.gaps)

    def _warn(self, source: int, target: int, why: str, remedy: str) -> None:
        first, second = (label_text(self._periods.labels[n]) for n in (source, target))
        message = f"{self._subject} goes from {first} to {second}, {why}; {remedy}"
        warnings.warn(message, DataWarning, stacklevel=_level_of_caller())


def _are_several_texts(periods: Axis) -> bool:
    return isinstance(periods.labels[0], str) and len(periods) > 2


def _count_kept(order: Array, lists: Sequence[Array]) -> int:
    """How many of these lists of positions are in that order."""
    rank = np.argsort(order)
    return sum(bool((np.diff(rank[positions]) > 0).all()) for positions in lists)


def _is_interleaved(group: View) -> bool:
    """Whether some label's members are not one contiguous run, as in a list of arcs or orders."""
    runs = 0 if group.codes is None else 1 + int(np.count_nonzero(np.diff(group.codes)))
    return runs > len(group.axis)


def _listing_may_be_meant(group: View) -> bool:
    """Whether it lists one period after another, perhaps over and over, or not as its axis does."""
    if group.codes is None or not _is_interleaved(group):
        return True
    repeats = np.array_equal(group.codes, np.arange(len(group.codes)) % len(group.axis))
    goes_round_twice = repeats and len(group.codes) >= 2 * len(group.axis)
    return goes_round_twice or len(_against_its_axis(group)) > 0


def _against_its_axis(group: View) -> Array:
    """The labels of a group whose first member comes after that of the next label."""
    codes = np.zeros(0) if group.codes is None else group.codes
    return np.flatnonzero(np.diff(np.unique(codes, return_index=True)[1]) < 0)


def _stretches_of_dates(group: View, axes: Sequence[Axis]) -> Array:
    """If the group gathers an axis of dates, its label for each stretch of them, earliest first."""
    members = axes[group.number].labels
    timelines = plain_orders(members) if is_date(members[0]) else []
    if not timelines or group.codes is None:
        return np.zeros(0, dtype=int)
    line = max(timelines, key=lambda line: line.is_as_listed)
    codes = group.codes[line.order]
    return np.asarray(codes[np.r_[True, np.diff(codes) != 0]])


def _level_of_caller() -> int:
    """The `stacklevel`, for the function that asks, of the first line outside this package."""
    frame, level = inspect.currentframe(), 0
    inside = __name__.partition(".")[0], "dataclasses"
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    return level
