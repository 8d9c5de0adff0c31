"""Decides which numbers are the cost, which are limits, and which are left for the user."""

from dataclasses import dataclass, field

from mitp_pyomo.cli.drafting.axes import name_axes
from mitp_pyomo.cli.drafting.keys import choose_labels, reconcile
from mitp_pyomo.cli.drafting.shapes import FoundTable, Numbers
from mitp_pyomo.cli.drafting.words import names_a_period, says_each_period, words_of


@dataclass
class DraftMargin:
    """`options` has its numbers by their keys. The first is the limit."""

    name: str
    options: dict[str, Numbers]
    periods: list[str] = field(
        default_factory=list
    )  # axes that it is per, although its limit is not

    @property
    def limit(self) -> Numbers:
        return next(iter(self.options.values()))


@dataclass
class Draft:
    costs: list[Numbers] = field(default_factory=list)
    margins: list[DraftMargin] = field(default_factory=list)
    unused: list[Numbers] = field(default_factory=list)
    without_numbers: list[FoundTable] = field(default_factory=list)

    @property
    def used(self) -> list[Numbers]:
        return [*self.costs, *(n for margin in self.margins for n in margin.options.values())]

    @property
    def lacks(self) -> list[str]:
        """What a transport problem needs, and no table was found for."""
        keys = {key for margin in self.margins for key in margin.options}
        needs = {"at_most": "what may be sent", "at_least": "what must arrive"}
        causes = ["no table looks like a cost, so each unit costs 1"] * (not self.costs)
        return causes + [
            f"no table says {what}; add a [[margin]] with name, per and {key}"
            for key, what in needs.items()
            if key not in keys
        ]

    @property
    def axes(self) -> list[str]:
        return list(dict.fromkeys(axis for numbers in self.used for axis in numbers.axes))


def draft_of(tables: list[FoundTable]) -> Draft:
    found = [numbers for table in tables for numbers in table.numbers()]
    shared = name_axes(found)
    for numbers in found:
        choose_labels(numbers, shared)
    found = [numbers for numbers in found if len(numbers.cells)]
    # Of one table's columns, `demand` comes before `demand last year`.
    found.sort(key=lambda n: (tables.index(n.table), len(words_of(n.name)) * bool(n.role)))
    draft = Draft(without_numbers=[t for t in tables if all(n.table is not t for n in found)])
    draft.costs = _costs(found)
    # Numbers that share no axis with the cost are about something else.
    related = [n for n in found if not draft.costs or set(n.axes) & set(draft.axes)]
    _add_limits(draft, [numbers for numbers in related if numbers not in draft.costs])
    for numbers in (numbers for numbers in found if numbers not in draft.used):
        _add_option(draft, numbers)
    for margin in draft.margins:
        limit = margin.limit
        if says_each_period(limit.name, *limit.table.context):
            margin.periods = [a for a in draft.axes if names_a_period(a) and a not in limit.axes]
    draft.unused = [numbers for numbers in found if numbers not in draft.used]
    limits = [margin.limit for margin in draft.margins]
    reconcile(draft.costs, limits, [n for n in draft.used if n not in (*draft.costs, *limits)])
    return draft


def _costs(found: list[Numbers]) -> list[Numbers]:
    """The table of routes, and any costs by fewer of its axes, such as that of making a unit."""
    rank = {"cost": 0, "distance": 1, "": 2}
    routes = [n for n in found if n.role in rank and (len(n.axes) > 1 or n.role == "cost")]
    if not routes:
        return []
    routes.sort(key=lambda n: "total" not in words_of(n.name))
    costs = [main := min(routes, key=lambda n: (len(n.axes) < 2, rank[n.role], -len(n.axes)))]
    why = {"cost": "going by its name", "": "although nothing says so"}
    why["distance"] = "and times = … would turn distances into money"
    main.guesses.insert(0, f"{main.title} is the cost of a unit, {why[main.role]}")
    for numbers in found:
        is_new = all(set(numbers.axes) != set(cost.axes) for cost in costs)
        if numbers.role == main.role == "cost" and is_new and set(numbers.axes) < set(main.axes):
            numbers.guesses.append(f"{numbers.title} is paid for each unit too")
            costs.append(numbers)
    return costs


def _add_limits(draft: Draft, found: list[Numbers]) -> None:
    """Supplies and demands go by their words; or else by which end of the routes they are at."""
    chosen = [(numbers, numbers.role) for numbers in found if numbers.role in ("supply", "demand")]
    ends = draft.costs[0].axes if draft.costs else []
    for end in ends:
        candidates = [n for n in found if not n.role and end in n.axes and not _is_rate(n)]
        if candidates and all(end not in numbers.axes for numbers, _ in chosen):
            is_first = end == ends[0] or all(role == "demand" for _, role in chosen)
            role = "supply" if is_first and all(r != "supply" for _, r in chosen) else "demand"
            chosen.append((candidates[0], role))
    for numbers, role in sorted(chosen, key=lambda pair: pair[1] == "demand"):
        key = "at_most" if role == "supply" else "at_least"
        if any(key in m.options and set(m.limit.axes) == set(numbers.axes) for m in draft.margins):
            continue
        names = [role, "_".join([role, *numbers.axes])]
        name = next(name for name in names if all(name != m.name for m in draft.margins))
        meaning = "the most that may be sent" if role == "supply" else "the least that must arrive"
        why = "going by its name" if numbers.role else "although nothing says so"
        numbers.guesses.insert(0, f"{numbers.title} is {meaning}, {why}")
        draft.margins.append(DraftMargin(name, {key: numbers}))


def _is_rate(numbers: Numbers) -> bool:
    return "per" in words_of(numbers.name) or "/" in numbers.name


def _add_option(draft: Draft, numbers: Numbers) -> None:
    """An opening cost of a supply, a penalty of a demand, or a weight such as hours per pallet."""
    for margin in draft.margins:
        limit, key = margin.limit, numbers.role
        if key in ("opening_cost", "penalty"):
            side = "at_most" if key == "opening_cost" else "at_least"
            fits = side in margin.options and set(numbers.axes) <= set(limit.axes)
        else:
            key, unit = "weight", words_of(numbers.name)[:1]
            is_same_unit = bool(unit) and unit[0] in words_of(limit.name)
            fits = _is_rate(numbers) and is_same_unit and set(numbers.axes) <= set(draft.axes)
            fits &= not numbers.role
        if fits and key not in margin.options:
            numbers.guesses.append(f"{numbers.title} is the {key.replace('_', ' ')}")
            margin.options[key] = numbers
            return
