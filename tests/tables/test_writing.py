import io
import os

import openpyxl
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.tables.formats.writing import table_bytes, write_bytes

LABELS = ["=1+1", "+A", "-B", "@C", "007"]
ROWS = [(label, -1.5) for label in LABELS]


def test_labels_never_become_formulas(tmp_path):
    lines = table_bytes(tmp_path / "a.csv", ["x", "value"], ROWS).decode().splitlines()
    assert lines[1:] == ["'=1+1,-1.5", "'+A,-1.5", "'-B,-1.5", "'@C,-1.5", "007,-1.5"]
    sheet = openpyxl.load_workbook(
        io.BytesIO(table_bytes(tmp_path / "a.xlsx", ["x", "value"], ROWS))
    ).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(x, "s") for x in LABELS]


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_what_we_write_reads_back(tmp_path, name):
    write_bytes(tmp_path / name, table_bytes(tmp_path / name, ["x", "value"], ROWS))
    (tmp_path / "p.toml").write_text(f'axes = ["x"]\nlower = "{name}"')
    assert dict(mitp.solve(mitp.read_problem(tmp_path / "p.toml")).plan.items()) == {
        (x,): v for x, v in ROWS
    }


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan.csv").write_text("old")
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(mitp.ProblemError, match="No space left"):
        write_bytes(tmp_path / "plan.csv", b"new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.csv", "old")]
