"""`read_problem`: a TOML file and the tables beside it, as a `Problem`."""

from os import PathLike
from pathlib import Path
from typing import Any

from mitp_pyomo.core.axes import axis_names, make_axes
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.document import Document
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem
from mitp_pyomo.statement.sources import Source
from mitp_pyomo.tables.decoding import as_unicode
from mitp_pyomo.tables.labels import Labels
from mitp_pyomo.tables.table import Table

_LIMITS = ("equals", "at_most", "at_least")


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
    return _Reader(Document(Path(path))).problem()


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.sources = document, list[Source]()
        self.labels = self._declared_labels()

    def problem(self) -> Problem:
        data, axes = self.document.data, list(self.labels)
        margins = [dict(margin) for margin in data.get("margin", [])]
        for keys in (_LIMITS, ("weight",)):  # limits first, since the labels come from them
            for margin in margins:
                over = self._per(margin) if keys is _LIMITS else axes
                for key in (key for key in keys if key in margin):
                    margin[key] = self._planned(
                        margin[key], over, f"margin {margin['name']!r}, {key}"
                    )
        tables = {
            k: self._planned(data[k], axes, k)
            for k in ("cost", "lower", "upper", "allowed")
            if k in data
        }
        self._read_sources()
        margins = [{key: self._numbers(value) for key, value in m.items()} for m in margins]
        tables = {key: self._numbers(value) for key, value in tables.items()}
        try:
            return Problem(
                {axis: labels.all for axis, labels in self.labels.items()},
                [Margin(**margin) for margin in margins],
                **tables,
                **{flag: data[flag] for flag in ("integer", "maximize") if flag in data},
            )
        except ProblemError as error:
            own = [source for source in self.sources if str(error).startswith(f"{source.place}:")]
            files = ", ".join(source.layout.sheet.name for source in own) or self.document.path
            hint = "; add it, or give the table a default" * (": no value" in str(error))
            raise type(error)(f"{files}: {error}{hint}") from None

    def _declared_labels(self) -> dict[str, Labels]:
        axes = self.document.data["axes"]
        try:
            if isinstance(axes, list):
                return {
                    axis.name: Labels()
                    for axis in make_axes(dict.fromkeys(axis_names(axes, "axes"), 1))
                }
            return {axis.name: Labels(axis.labels) for axis in make_axes(axes)}
        except ProblemError as error:
            hint = "; keys below [axes] are read as axes" * isinstance(axes, dict)
            raise self.document.error("axes", f"{error}{hint}") from None

    def _per(self, margin: dict[str, Any]) -> list[str]:
        per = [margin["per"]] if isinstance(margin["per"], str) else margin["per"]
        for axis in per:
            if not isinstance(axis, str) or axis not in self.labels:
                cause = f"margin {margin['name']!r}: there is no axis {axis!r}"
                raise self.document.error(str(axis), cause + suggestion(axis, self.labels))
        return list(per)

    def _planned(self, spec: Any, axes: list[str], place: str) -> Any:
        """Numbers as they are, and files as a tuple of terms that `_numbers` will add up."""
        terms = spec if isinstance(spec, list) else [spec]
        if not any(isinstance(term, str | dict) for term in terms):
            return spec
        planned: list[Any] = []
        for term in terms:
            if isinstance(term, str | dict):
                self.sources.append(Source(self.document, term, axes, place))
                planned.append(self.sources[-1])
            elif type(term) in (int, float):
                planned.append(Table((), term))
            else:
                raise self.document.error(
                    place.split()[-1], f"{place}: a sum takes files and numbers"
                )
        return tuple(planned)

    def _numbers(self, planned: Any) -> Any:
        if not isinstance(planned, tuple):
            return planned
        first, *rest = (t.table(self.labels) if isinstance(t, Source) else t for t in planned)
        return sum(rest, first)

    def _read_sources(self) -> None:
        """An axis takes its labels from the first table that must have them all."""
        texts = [as_unicode(source.data) for source in self.sources]
        known_text = " ".join(filter(None, [self.document.text, *texts])) if None in texts else ""
        for source in self.sources:
            source.open(known_text)
        for source in sorted(self.sources, key=lambda source: not source.is_long):
            source.read(self.labels)
            for axis in source.entries.axes:
                if source.default is None and not self.labels[axis].all:
                    source.teach(axis, self.labels[axis])
        for axis in [axis for axis, labels in self.labels.items() if not labels.all]:
            for source in self.sources:
                if axis in source.entries.axes:
                    source.teach(axis, self.labels[axis])
            if not self.labels[axis].all:
                raise self.document.error(
                    "axes", f"no table has labels for axis {axis!r}; list them in [axes]"
                )
