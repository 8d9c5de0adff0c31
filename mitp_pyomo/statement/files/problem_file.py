"""`read_problem`: a TOML file and the tables beside it, as a `Problem`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mitp_pyomo.core.grid.axes import axis_names, make_axes
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.files.document import CARRY_NUMBERS, Document
from mitp_pyomo.statement.files.doubts import (
    question_axes,
    question_gaps,
    question_labels,
    question_order,
)
from mitp_pyomo.statement.files.group_sources import GroupSource
from mitp_pyomo.statement.files.sources import Source
from mitp_pyomo.statement.files.spelling_doubts import question_group, question_nodes
from mitp_pyomo.statement.files.unit_doubts import question_units
from mitp_pyomo.statement.group import chains
from mitp_pyomo.statement.margin import Carry, Delay, Margin
from mitp_pyomo.statement.problem import Problem, with_inputs
from mitp_pyomo.tables.formats.decoding import as_unicode
from mitp_pyomo.tables.layout.labels import Labels
from mitp_pyomo.tables.table import Table

_LIMITS = ("equals", "at_most", "at_least")
_IN_TIME = {"carry": Carry, "delay": Delay}  # the options that go along an axis of periods
_OTHER_NUMBERS = ("weight", "penalty", "opening_cost", "carry", "delay")


def read_problem(path: str | PathLike[str]) -> Problem:
    """A `Problem` from a TOML file and the CSV or Excel tables that it names.

    >>> import mitp_pyomo as mitp, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "need.csv").write_text("market;tons\\nA;2,5\\nB;4\\n")
    ...     path = pathlib.Path(folder, "problem.toml")
    ...     _ = path.write_text('''axes = ["market"]
    ...         cost = 2
    ...         margin = [{ name = "need", per = ["market"], at_least = "need.csv" }]''')
    ...     mitp.solve(mitp.read_problem(path)).objective
    13.0
    """
    if not isinstance(path, str | PathLike):
        raise ProblemError(f"read_problem needs the path of a TOML file, not {path!r}")
    return Reader(Document(Path(path))).problem()


def _margin(**keys: Any) -> Margin:
    options = {key: kind(**keys[key]) for key, kind in _IN_TIME.items() if key in keys}
    return Margin(**keys | options)


class Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.sources = document, list[Source]()
        self._read = list[Source]()
        self._ends = list[tuple[str, str]]()  # the two axes of each flow that a margin balances
        self.labels = self._declared_labels()
        self.axes = list(self.labels)
        self.groups = [GroupSource(document, section) for section in document.groups]
        try:
            self.gathered = chains(self.axes, self.groups)
        except ProblemError as error:
            raise document.error("of", str(error)) from None
        self.labels |= {group.name: Labels() for group in self.groups}
        self._carried = {m[key]["along"] for m in document.margins for key in _IN_TIME if key in m}

    def problem(self) -> Problem:
        data, margins = self.document.data, self.document.margins
        for keys in (_LIMITS, _OTHER_NUMBERS):  # limits first, since the labels come from them
            for margin in margins:
                self._plan(margin, keys)
        tables = {
            k: self._planned(data[k], list(self.labels), k, k)
            for k in ("cost", "lower", "upper", "allowed")
            if k in data
        }
        self._read_sources()
        for axis in self.axes:
            question_labels(axis, self.labels[axis], self.sources)
        for source in self.sources:
            question_axes(source, self.labels)
        for axis, other in self._ends:
            question_nodes((axis, other), self.labels, self.sources)
        for group in self.groups:
            question_group(group, self.labels[group.name], self.sources)
        question_units(self.sources)
        for axis in (axis for axis in self.axes if axis in self._carried):
            self._question_periods(axis)
        groups = [group.group(self.labels[group.of]) for group in self.groups]
        margins, tables = [self._numbers(margin) for margin in margins], self._numbers(tables)
        try:
            problem = Problem(
                {axis: self.labels[axis].all for axis in self.axes},
                [_margin(**margin) for margin in margins],
                **tables,
                **{flag: data[flag] for flag in ("integer", "maximize") if flag in data},
                groups=groups,
            )
        except ProblemError as error:
            at_fault = [s for s in self._all_sources if str(error).startswith(f"{s.place}:")]
            files = ", ".join(source.sheet.place.name for source in at_fault) or self.document.path
            hint = "; add it, or set default = 0 or another value" * (": no value" in str(error))
            raise type(error)(f"{files}: {error}{hint}") from None
        paths = self.document.path, *(source.path for source in self._all_sources)
        return with_inputs(problem, tuple(path.resolve() for path in paths))

    def _question_periods(self, axis: str) -> None:
        """Check the order and the gaps of an axis that stock is carried along."""
        question_order(axis, self.labels[axis])
        tables = [source for source in self.sources if axis in source.entries.labels]
        is_grouped = any(group.of == axis and group.members for group in self.groups)
        is_sparse = not is_grouped and all(table.request.default is not None for table in tables)
        carries = [margin["carry"] for margin in self.document.margins if "carry" in margin]
        is_free = not any(carry.get("cost") for carry in carries if carry["along"] == axis)
        is_free &= all(m["delay"]["along"] != axis for m in self.document.margins if "delay" in m)
        question_gaps(axis, self.labels[axis], is_sparse=is_sparse, is_free=is_free)

    @property
    def _all_sources(self) -> list[Source]:
        return self.sources + [group.source for group in self.groups if group.source]

    def _declared_labels(self) -> dict[str, Labels]:
        axes = self.document.data["axes"]
        try:
            if isinstance(axes, list):
                return {
                    axis.name: Labels()
                    for axis in make_axes(dict.fromkeys(axis_names(axes, "axes"), 1))
                }
            return {axis.name: Labels(axis.labels, "[axes]") for axis in make_axes(axes)}
        except ProblemError as error:
            hint = "; keys below [axes] are read as axes" * isinstance(axes, dict)
            raise self.document.error("axes", f"{error}{hint}") from None

    def _names(self, margin: dict[str, Any], key: str) -> list[str]:
        names = [margin[key]] if isinstance(margin.get(key), str) else margin.get(key, [])
        for axis in names:
            if not isinstance(axis, str) or axis not in self.labels:
                cause = f"margin {margin['name']!r}: there is no axis {axis!r}"
                raise self.document.error(str(axis), cause + suggestion(axis, self.labels))
        return list(names)

    def _plan(self, margin: dict[str, Any], keys: Sequence[str]) -> None:
        """Put sources in place of the files that a margin names under these keys."""
        per, place = self._names(margin, "per"), f"margin {margin['name']!r}"
        minus = {a: b for a, b in zip(per, self._names(margin, "minus"), strict=False) if a != b}
        for axis, other in minus.items():
            self._ends += [(axis, other)] * ((axis, other) not in self._ends)
            self.labels[axis].twins.append(self.labels[other])
            self.labels[other].twins.append(self.labels[axis])
        plain = set(per) - set(minus)
        per += [g for g, finer in self.gathered.items() if plain & set(finer) and g not in per]
        for key in (key for key in keys if key in margin):
            key_place, first = f"{place}, {key}", len(self.sources)
            name = margin["name"] if key in _LIMITS else key
            if key == "weight":
                margin[key] = self._planned(margin[key], list(self.labels), key_place, name)
            elif key == "delay":
                steps, axes = margin[key]["steps"], list(self.labels)
                margin[key]["steps"] = self._planned(steps, axes, f"{key_place}, steps", "steps")
            elif key == "carry":
                for part in (part for part in CARRY_NUMBERS if part in margin[key]):
                    spec = margin[key][part]
                    margin[key][part] = self._planned(
                        spec, per, f"{key_place}, {part}", part, minus
                    )
            else:
                margin[key] = self._planned(margin[key], per, key_place, name, minus)
            for source in self.sources[first:]:
                source.counts_cells = key in _LIMITS and not {"weight", "of"} & margin.keys()

    def _planned(
        self, spec: Any, axes: list[str], place: str, name: str, minus: dict[str, str] | None = None
    ) -> Any:
        """Numbers as they are, and files as a tuple of terms that `_numbers` will add up."""
        terms = spec if isinstance(spec, list) else [spec]
        if not any(isinstance(term, str | dict) for term in terms):
            return spec
        planned: list[Any] = []
        for term in terms:
            if isinstance(term, str | dict):
                self.sources.append(Source(self.document, term, axes, place, name, minus))
                planned.append(self.sources[-1])
            elif type(term) in (int, float):
                planned.append(Table((), term))
            else:
                raise self.document.error(
                    place.split()[-1], f"{place}: a sum takes files and numbers"
                )
        return tuple(planned)

    def _numbers(self, planned: Any) -> Any:
        if isinstance(planned, dict):
            return {key: self._numbers(value) for key, value in planned.items()}
        if not isinstance(planned, tuple):
            return planned
        first, *rest = (t.table(self.labels) if isinstance(t, Source) else t for t in planned)
        return sum(rest, first)

    def _read_sources(self) -> None:
        """An axis takes its labels from the first table that must have them all."""
        texts = [as_unicode(source.data) for source in self._all_sources]
        known_text = " ".join(filter(None, [self.document.text, *texts])) if None in texts else ""
        sheets: dict[Any, list[Source]] = {}
        for source in self._all_sources:
            sheets.setdefault(source.sheet_key, []).append(source)
        for sharers in sheets.values():
            rows = sharers[0].rows(known_text, list(self.labels))
            for source in sharers:
                others = [s for s in sharers if s is not source and s.origin == source.origin]
                source.open(rows, self.gathered, list(self.labels), others)
        for source in self._all_sources:
            source.restore_labels(self._is_label)
        for group in self.groups:
            group.read(self.labels[group.name])
        self._read_and_collect_labels([source for source in self.sources if not source.minus])
        # A balance's table does not say which end of a flow each of its labels is at.
        self._label_empty_axes([axis for axis in self.axes if self.labels[axis].twins])
        self._read_and_collect_labels([source for source in self.sources if source.minus])
        self._label_empty_axes(self.axes)
        for source in (source for source in self.sources if source.has_guessed):
            source.read(self.labels)  # a column that it set aside may prove to be an axis's
        for source in self.sources:
            source.skip_unknown(self.labels)

    def _is_label(self, text: str) -> bool:
        """Whether `axes` lists it, or some table has it apart from its titles and footnotes."""
        return any(labels.find(text) is not None for labels in self.labels.values()) or any(
            text in sheet.headings or any(text in column.distinct.cells for column in sheet.columns)
            for sheet in (source.sheet for source in self._all_sources)
        )

    def _read_and_collect_labels(self, sources: list[Source]) -> None:
        """Read these tables, and give each empty axis the labels of the first with no default.

        A table that cannot be read yet is tried again, for as long as others add labels. One that
        skips unknown labels gives an axis its own only where no other does.
        """
        waiting, errors = [], []
        for source in sorted(sources, key=lambda s: (s.selection.skips_unknown, s.ambiguity)):
            try:
                source.read(self.labels)
            except ProblemError as error:
                waiting.append(source)
                errors.append(error)
                continue
            self._read.append(source)
            for axis in source.entries.labels:
                if source.request.default is None and not self.labels[axis].all:
                    source.add_labels_to(axis, self.labels[axis], carried=axis in self._carried)
        if waiting and len(waiting) == len(sources):
            raise errors[0]
        if waiting:
            self._read_and_collect_labels(waiting)

    def _label_empty_axes(self, axes: list[str]) -> None:
        """Axes that have no labels yet take all that the groups and the tables so far have."""
        for axis in [axis for axis in axes if not self.labels[axis].all]:
            for group in (g for g in self.groups if g.of == axis and not g.skips_unknown):
                self.labels[axis].learn(
                    list(dict.fromkeys(group.members or [])), f"group {group.name!r}"
                )
            carried, grouped = axis in self._carried, bool(self.labels[axis].all)
            read = [s for s in self.sources if s in self._read and axis in s.entries.labels]
            sure = [source for source in read if not source.selection.skips_unknown]
            for source in sure if sure or grouped else read[:1]:
                source.add_labels_to(axis, self.labels[axis], carried=carried, grouped=grouped)
            if not self.labels[axis].all:
                raise self.document.error(
                    "axes", f"no table has labels for axis {axis!r}; list them in [axes]"
                )
