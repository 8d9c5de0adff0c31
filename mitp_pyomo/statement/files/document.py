"""The TOML of a problem file, with its keys and types checked. docs/files.md specifies it."""

import re
import shlex
import tomllib
from collections.abc import Callable, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.tables.formats.decoding import decode, read_bytes

BASE = "base"  # among scenarios, the name of the problem as the file states it
_VERSION = 1
_WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of .xlsx and of .xls
_NUMBERS = (int, float, str, dict, list)
CARRY_NUMBERS = "cost", "at_most", "at_least", "initial"
_KEYS: dict[str, dict[str, tuple[type, ...]]] = {
    "the file": {
        "version": (int,),
        "axes": (list, dict),
        **dict.fromkeys(("margin", "group", "groups", "scenario"), (list,)),
        "allowed": (str, dict),
        **dict.fromkeys(("cost", "lower", "upper"), _NUMBERS),
        **dict.fromkeys(("integer", "maximize"), (bool,)),
        **dict.fromkeys(("decimal", "encoding"), (str,)),
    },
    "a margin": {
        "name": (str,),
        **dict.fromkeys(("per", "minus"), (str, list)),
        **dict.fromkeys(("equals", "at_most", "at_least", "weight"), _NUMBERS),
        **dict.fromkeys(("penalty", "opening_cost"), _NUMBERS),
        "carry": (str, dict),
        "of": (str,),
        "delay": (dict,),
    },
    "a carry": {"along": (str,), **dict.fromkeys(CARRY_NUMBERS, _NUMBERS)},
    "a delay": {"along": (str,), "steps": _NUMBERS},
    "a group": {"name": (str,), "of": (str,), "labels": (str, dict, list)},
    "a scenario": {"name": (str,), "changes": (list,)},
    "a change": {
        "what": (str,),
        "where": (dict,),
        **dict.fromkeys(("to", "times", "plus"), (int, float)),
    },
    "a table": {
        **dict.fromkeys(("default", "times"), (int, float)),
        **dict.fromkeys(("file", "sheet", "decimal", "encoding"), (str,)),
        **dict.fromkeys(("column", "row", "rows", "across", "repeated"), (str,)),
        **dict.fromkeys(("range", "unknown"), (str,)),
        **dict.fromkeys(("where", "columns", "rename"), (dict,)),
        **dict.fromkeys(("skip", "gap"), (list, str, int, float)),
        "headings": (list,),
    },
}
_REQUIRED = {
    "the file": ("axes",),
    "a margin": ("name", "per"),
    "a table": ("file",),
    "a scenario": ("name", "changes"),
    "a change": ("what",),
    "a carry": ("along",),
    "a delay": ("along", "steps"),
    "a group": ("name", "of", "labels"),
}
_WORDS = {
    int: "a number",
    float: "a number",
    str: "text",
    dict: "a table",
    list: "a list",
    bool: "true or false",
}


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path)
        if data.startswith(_WORKBOOK_MARKS):
            raise _not_a_problem_file(path, "a workbook")
        self.text = re.sub(r"\r\n?", "\n", decode(path, data, None))
        try:
            self.data = tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            if path.suffix.lower() in (".csv", ".tsv"):
                raise _not_a_problem_file(path, "a table") from None
            raise ProblemError(f"{path}: it is not valid TOML: {error}") from None
        if self.data.get("version", _VERSION) != _VERSION:
            cause = (
                f"this mitp_pyomo reads version {_VERSION}; a later one needs a later mitp_pyomo"
            )
            raise self.error("version", cause)
        self.check(self.data, "the file")
        self.margins, self.groups = self._sections("margin"), self._sections("group", "groups")
        for margin in (margin for margin in self.margins if "carry" in margin):
            if isinstance(margin["carry"], str):
                margin["carry"] = {"along": margin["carry"]}
            self.check(margin["carry"], "a carry")
        for margin in (margin for margin in self.margins if "delay" in margin):
            self.check(margin["delay"], "a delay")

    def scenarios(self) -> dict[str, list[dict[str, Any]]]:
        """The changes of each, by name. They are checked only now, as most commands ignore them."""
        found: dict[str, list[dict[str, Any]]] = {}
        for section in self.data.get("scenario", []):
            if not isinstance(section, dict) or not isinstance(name := section.get("name"), str):
                raise self.error("scenario", "each [[scenario]] section needs a name, as text")

            def error(_: str, cause: str, name: str = name) -> ProblemError:
                return self.scenario_error(name, cause)

            if not name.strip():
                raise self.error("scenario", "a [[scenario]] section has an empty name")
            if name in (BASE, *found):
                raise error("", "the name is taken; give it another")
            _require_keys(section, "a scenario", error)
            for change in section["changes"]:
                if not isinstance(change, dict):
                    raise error("", "write each change as { what = 'cost', times = 2 }")
                _require_keys(change, "a change", error)
            found[name] = section["changes"]
        return found

    def scenario_error(self, name: str, cause: str) -> ProblemError:
        names = re.finditer(rf"(?m)^[^#\n]*name\s*=\s*[\"']{re.escape(name)}[\"']", self.text)
        lines = [f", line {self.text.count(chr(10), 0, found.start()) + 1}" for found in names]
        return ProblemError(f"{self.path}{''.join(lines[-1:])}: scenario {name!r}: {cause}")

    def _sections(self, *keys: str) -> list[dict[str, Any]]:
        sections = [section for key in keys for section in self.data.get(key, [])]
        for section in sections:
            if not isinstance(section, dict):
                raise self.error(keys[0], f"each {keys[0]} must be a [[{keys[0]}]] section")
            self.check(section, f"a {keys[0]}")
        return sections

    def check(self, section: Mapping[str, Any], kind: str) -> None:
        _require_keys(section, kind, self.error)
        if section.get("decimal", ".") not in (".", ","):
            raise self.error("decimal", 'decimal must be "." or ","')
        if section.get("repeated", "sum") != "sum":
            raise self.error("repeated", 'repeated must be "sum", or be left out')
        if section.get("unknown", "skip") != "skip":
            raise self.error("unknown", 'unknown must be "skip", or be left out')
        if "across" in section and "column" in section:
            raise self.error("across", "a table takes across or column, not both")
        if "across" in section and section["across"] == section.get("rows"):
            raise self.error("across", "across and rows must name different axes")
        if not isfinite(section.get("times", 1)):
            raise self.error("times", "times must be a finite number")
        if "row" in section and "column" in section:
            raise self.error("row", "a table takes row or column, not both")

    def error(self, word: str, cause: str) -> ProblemError:
        """An error at the first line that has this key, or else this word."""
        before, escaped = r"(?m)^[^#\n]*?(?<![\w-])", re.escape(word)
        found = re.search(rf"{before}{escaped}[\"']?\s*[=\]]", self.text) or re.search(
            before + escaped, self.text
        )
        line = f", line {self.text.count(chr(10), 0, found.start()) + 1}" if found and word else ""
        return ProblemError(f"{self.path}{line}: {cause}")


def _not_a_problem_file(path: Path, kind: str) -> ProblemError:
    command = shlex.join(["mitp", "init", str(path), "--out", "problem.toml"])
    cause = f"it is {kind}, and a problem file in TOML is needed to say what its numbers mean"
    return ProblemError(f"{path}: {cause}; to draft one, run: {command}")


def _require_keys(
    section: Mapping[str, Any], kind: str, error: Callable[[str, str], ProblemError]
) -> None:
    """`error` is given the word that is at fault, and the cause."""
    keys = _KEYS[kind]
    for key, value in section.items():
        if key not in keys:
            hint = suggestion(key, keys) or f"; the keys are {', '.join(keys)}"
            if kind in ("a margin", "a group", "a scenario") and key in _KEYS["the file"]:
                hint = "; move it above the first section, since TOML puts it in the last one"
            raise error(key, f"{kind} has no key {key!r}{hint}")
        if type(value) not in keys[key]:
            expected = " or ".join(
                dict.fromkeys(_WORDS[allowed_type] for allowed_type in keys[key])
            )
            raise error(key, f"{key} must be {expected}, not {value!r:.60}")
    for key in _REQUIRED[kind]:
        if key not in section:
            raise error(str(section.get("name", "")), f"{kind} needs the key {key!r}")
