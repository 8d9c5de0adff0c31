"""The JSON form of a certificate. docs/certificates.md specifies it."""

import datetime
import json
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np

from mitp_pyomo.certificates.proof import Branch, DualVector, Kind, Leaf, Tree
from mitp_pyomo.certificates.trees.check import MOST_NODES, MOST_VECTORS
from mitp_pyomo.core.arrays import Array, group
from mitp_pyomo.core.grid.axes import Axis, ByRepr, Keys, axis_names, make_axes, saved_label
from mitp_pyomo.core.grid.labelled import Labelled, label_plan
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.numbers import coords_of_labels

Step = tuple[str, tuple[Any, ...]]
Row = tuple[str, tuple[Any, ...], float]

_FORMAT = "mitp-certificate"
_VERSIONS = 1, 2, 3  # 2 adds the extras and 3 the tree; the earliest that will do is written
_EXTRAS = {
    "plan_extras": "_plan_extras",
    "ray_extras": "_ray_extras",
    "branched_extras": "_branched_extras",
}
# The fields that are labelled numbers, by their keys in the file.
_PLANS = {"plan": "plan", "ray": "ray", "branched": "_branched"} | _EXTRAS
_DATES: dict[str, Any] = {"datetime": datetime.datetime, "date": datetime.date}


def dump(fields: Mapping[str, Any]) -> str:
    tree, has_extras = fields.get("_tree"), any(fields.get(n) is not None for n in _EXTRAS.values())
    version = 3 if tree is not None else 2 if has_extras else 1
    data = {"format": _FORMAT, "version": version, "kind": fields["kind"]}
    data |= {key: fields[key] for key in ("explanation", "objective", "margin_axes")}
    row_axes, column_axes = fields.get("_row_axes") or {}, fields.get("_column_axes", ())
    data["rows"] = [[m, _dump_labels(at, row_axes.get(m)), y] for m, at, y in fields["rows"]]
    if fields["steps"] is not None:
        data["steps"] = [[m, _dump_labels(at, row_axes.get(m))] for m, at in fields["steps"]]
    for key, field in _PLANS.items():
        if (cells := fields.get(field)) is not None:
            number = int(key in _EXTRAS)
            data[key] = _dump_cells(cells, column_axes[number] if column_axes[number:] else None)
    if tree is not None:
        data["tree_rows"] = [
            [m, _dump_labels(at, row_axes.get(m))] for m, at in fields["_tree_rows"]
        ]
        data["tree"] = _dump_tree(tree)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(text: str | bytes) -> dict[str, Any]:
    """The fields of a `Certificate`."""
    try:
        data = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if not isinstance(data, dict) or data.get("format") != _FORMAT:
            raise ProblemError(f'its "format" is not "{_FORMAT}"')
        if data.get("version") not in _VERSIONS:
            raise ProblemError(
                f"it has format version {data.get('version')!r:.20}, and this mitp_pyomo reads "
                f"up to version {_VERSIONS[-1]}; a later version needs a later mitp_pyomo"
            )
        return _fields(data)
    except KeyError as error:
        cause = str(error) if isinstance(error, ProblemError) else f"it has no {error}"
        raise ProblemError(f"not a certificate: {cause}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ProblemError(f"not a certificate: {error}") from None


def _fields(data: dict[str, Any]) -> dict[str, Any]:
    steps, objective = data.get("steps"), data.get("objective")
    if data["kind"] == Kind.UNDECIDED:
        raise ProblemError("it makes no claim")
    tree: dict[str, Any] = {}
    if data.get("tree") is not None:
        rows = tuple(_step(*row) for row in _entries(data, "tree_rows", 2))
        tree = {
            "_tree": _load_tree(_expect(data["tree"], dict, "tree"), len(rows)),
            "_tree_rows": rows,
        }
    return tree | {
        "kind": Kind(data["kind"]),
        "explanation": _expect(data["explanation"], str, "explanation"),
        "objective": None if objective is None else _number(objective),
        "margin_axes": {
            name: axis_names(_expect(axes, list, "margin_axes"), f"margin {name!r}")
            for name, axes in _expect(data["margin_axes"], dict, "margin_axes").items()
        },
        "rows": tuple((*_step(*row[:2]), _number(row[2])) for row in _entries(data, "rows", 3)),
        "steps": None if steps is None else tuple(_step(*s) for s in _entries(data, "steps", 2)),
        **{
            name: _cells(data[key], key)
            for key, name in _PLANS.items()
            if data.get(key) is not None
        },
    }


def _dump_tree(tree: Tree) -> dict[str, Any]:
    vectors = [
        {"costed": costed, "rows": rows.tolist(), "multipliers": values.tolist()}
        for rows, values, costed in tree.vectors
    ]
    nodes = [
        {"branch": node.column + 1, "at": node.at}
        if isinstance(node, Branch)
        else {"mix": node.vectors.tolist(), "weights": node.weights.tolist()}
        for node in tree.nodes
    ]
    return {"gap": tree.gap, "vectors": vectors, "nodes": nodes}


def _load_tree(data: dict[str, Any], row_count: int) -> Tree:
    """Only its form is checked here. Whether it is a whole tree is for `verify` to say."""
    vectors, nodes = list[DualVector](), list[Branch | Leaf]()
    for key, most in ("vectors", MOST_VECTORS), ("nodes", MOST_NODES):
        if len(_expect(data[key], list, key)) > most:
            raise ProblemError(f"its tree has over {most:,} {key}")
    for vector in data["vectors"]:
        rows, values = _pairs(_expect(vector, dict, "a vector"), "rows", "multipliers")
        if ((rows < 0) | (rows >= row_count)).any():
            raise ProblemError("a vector of its tree has a row that is not in tree_rows")
        vectors.append(DualVector(rows, values, _expect(vector["costed"], bool, "costed")))
    for node in data["nodes"]:
        if "branch" in _expect(node, dict, "a node"):
            nodes.append(Branch(_expect(node["branch"], int, "branch") - 1, _number(node["at"])))
        else:
            nodes.append(Leaf(*_pairs(node, "mix", "weights")))
    return Tree(tuple(vectors), tuple(nodes), _number(data["gap"]))


def _pairs(data: dict[str, Any], whole_key: str, key: str) -> tuple[Array, Array]:
    """A list of whole numbers, and a list with a finite number for each."""
    whole, numbers = (_expect(data[name], list, name) for name in (whole_key, key))
    is_sound = set(map(type, whole)) <= {int} and set(map(type, numbers)) <= {int, float}
    if not (
        is_sound and len(whole) == len(numbers) and np.isfinite(np.array(numbers, float)).all()
    ):
        raise ProblemError(f"{whole_key} must be whole numbers, with one of the {key} for each")
    return np.array(whole, dtype=np.int64), np.array(numbers, dtype=float)


def _cells(data: Any, key: str) -> Labelled:
    labels = _entries(_expect(data, dict, key), "axes", 2)
    axes = make_axes({name: _load_axis(listed) for name, listed in labels})
    entries = _entries(data, "cells", 2)
    coords = coords_of_labels([_load_label(labels) for labels, _ in entries], axes, key)
    if group(coords, tuple(map(len, axes)))[0].shape[1] < len(entries):
        raise ProblemError(f"the {key} holds a cell twice")
    return label_plan(axes, Plan(coords, np.array([_number(value) for _, value in entries])))


def _entries(data: dict[str, Any], key: str, length: int) -> list[list[Any]]:
    entries: list[list[Any]] = _expect(data[key], list, key)
    for entry in entries:
        if not isinstance(entry, list) or len(entry) != length:
            raise ProblemError(f"each of the {key} must be a list of {length}, not {entry!r:.60}")
    return entries


def _step(name: Any, labels: Any) -> Step:
    return _expect(name, str, "a margin's name"), _load_label(_expect(labels, list, "labels"))


def _expect(value: Any, kind: type, what: str) -> Any:
    if not isinstance(value, kind):
        raise ProblemError(f"{what} must be a {kind.__name__}, not {value!r:.60}")
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
        raise ProblemError(f"{value!r:.60} is not a finite number")
    return float(value)


def _dump_cells(cells: Labelled, axes: Sequence[Axis] | None) -> dict[str, Any]:
    listed = []
    for number, (name, labels) in enumerate(cells.axes.items()):
        if labels == range(len(labels)):
            listed.append([name, len(labels)])
        else:
            listed.append([name, _dump_labels(labels, axes and [axes[number]] * len(labels))])
    return {"axes": listed, "cells": [[_dump_labels(at, axes), x] for at, x in cells.items()]}


def _dump_labels(labels: Sequence[Any], axes: Sequence[Axis] | None) -> list[Any]:
    """`axes` has the axis of each label, if that is known."""
    if axes and len(axes) == len(labels):
        labels = [axis.twins.get(label, label) for axis, label in zip(axes, labels, strict=True)]
    return list(map(_dump_label, labels))


def _dump_label(label: Any) -> Any:
    if type(label) in (str, int):
        return label
    if isinstance(label, tuple):
        return [_dump_label(part) for part in label]
    label = saved_label(label)
    for tag, kind in _DATES.items():
        if isinstance(label, kind):
            return {tag: label.isoformat()}
    return {"repr": label.text} if isinstance(label, ByRepr) else label


def _load_axis(data: Any) -> Any:
    """A count, or labels; those of a Pyomo model need not be ones that a `Problem` would take."""
    return Keys(_load_label(data)) if isinstance(data, list) else _load_label(data)


def _load_label(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(_load_label, data))
    if not isinstance(data, dict):
        return data
    if len(data) != 1 or not data.keys() <= {"repr", *_DATES}:
        raise ProblemError(f"{data!r:.60} is not a label")
    ((tag, text),) = data.items()
    return (ByRepr if tag == "repr" else _DATES[tag].fromisoformat)(_expect(text, str, tag))
