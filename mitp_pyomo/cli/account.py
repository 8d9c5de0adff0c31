"""What was read from each file of a problem, and what was set aside."""

from typing import Any

from mitp_pyomo.certificates.names import counted
from mitp_pyomo.statement.files.problem_file import Reader

_LABELS_SHOWN, _HIDDEN_SHOWN = 4, 8


def facts(reader: Reader) -> dict[str, Any]:
    axes = [
        {
            "axis": name,
            "labels": len(labels.all),
            "first": list(labels.all[:_LABELS_SHOWN]),
            "from": labels.origin,
        }
        for name, labels in reader.labels.items()
    ]
    return {"axes": axes, "tables": [source.account() for source in reader.sources]}


def text(found: dict[str, Any]) -> str:
    lines = []
    for axis in found["axes"]:
        first = ", ".join([*map(str, axis["first"]), *["…"] * (axis["labels"] > _LABELS_SHOWN)])
        lines.append(
            f"{axis['axis']}: {counted(axis['labels'], 'label')} ({first}), from {axis['from']}"
        )
    for table in found["tables"]:
        parts = [
            counted(table["values"], "value")
            + f" by {', '.join(table['axes'])}" * bool(table["axes"]),
            table["unit"] and f"in {table['unit']}",
            table["from"] and f"from {table['from']}",
        ]
        lines += [
            "",
            f"{table['file']} ({table['table']})",
            f"  read: {', '.join(filter(None, parts))}",
        ]
        how = "are added to" if table["added_up"] else "only repeat"
        lines += [f"  of these, {table['repeats']:,} {how} an earlier one"] * bool(table["repeats"])
        lines += [
            f"  taken as {axis}: column {heading!r}" for axis, heading in table["inferred"].items()
        ]
        if hidden := table["hidden"]:
            more = [f"and {len(hidden) - _HIDDEN_SHOWN:,} more"] * (len(hidden) > _HIDDEN_SHOWN)
            shown = ", ".join([*hidden[:_HIDDEN_SHOWN], *more])
            lines.append(f"  hidden in the workbook, and read all the same: {shown}")
        lines += [f"  set aside: {what}" for what in table["set_aside"]]
    return "\n".join(lines)
