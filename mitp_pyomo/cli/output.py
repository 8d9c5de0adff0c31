"""What a command has to say, and how it reaches the screen and the files."""

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any

from mitp_pyomo.certificates.names import amount
from mitp_pyomo.reports.listings import aligned
from mitp_pyomo.tables.formats.writing import table_bytes, write_bytes

_SHOWN_WITH_OUT = 20


@dataclass
class Output:
    """`facts` go into the JSON and `text` to a person. Both are followed by the table, if any."""

    status: int
    text: str
    facts: dict[str, Any]
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] | None = None
    table_name: str = "plan"
    files: dict[Path, bytes] = field(default_factory=dict)
    screen: str = ""  # for a terminal, in place of the text and the table

    def deliver(self, options: Namespace) -> int:
        out = getattr(options, "out", None)
        if out is not None and self.rows is not None:
            self.files[out] = table_bytes(out, self.header, self.rows)
        for path, data in self.files.items():
            write_bytes(path, data)
        print(self._json() if options.json else self._text(out), flush=True)
        return self.status

    def _json(self) -> str:
        facts = dict(self.facts)
        if self.header:
            records = [dict(zip(self.header, row, strict=True)) for row in self.rows or ()]
            facts[self.table_name] = None if self.rows is None else records
        return json.dumps(_finite(facts), default=str)

    def _text(self, out: Path | None) -> str:
        if self.screen or not self.rows:
            return self.screen or self.text
        shown = self.rows[:_SHOWN_WITH_OUT] if out else self.rows
        cells = [[amount(c) if isinstance(c, float) else str(c) for c in row] for row in shown]
        numbers = sum(isinstance(cell, float) for cell in self.rows[0])
        table = aligned(self.header, cells, numbers)
        more = f"\n… all {len(self.rows):,} rows are in {out}" * (len(shown) < len(self.rows))
        return f"{self.text}\n\n{table}{more}"


def _finite(data: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not isfinite(data) else data
