"""MPS files as Pyomo models, against stock `highs`: python -m benchmarks.public_sets FOLDER.

The folder may hold any files that HiGHS reads, such as those of Netlib and MIPLIB.
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import highspy
import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp
from benchmarks.measuring import heading, row, timed

_CLOSE, _ALLOWANCE = 1.5, 0.1  # times stock's seconds, plus seconds


def as_model(path: Path) -> pyo.Block:
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.readModel(str(path))
    lp, m = reader.getLp(), pyo.ConcreteModel()
    m.x, m.rows = pyo.VarList(), pyo.ConstraintList()
    whole = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] or [0] * lp.num_col_
    terms, matrix = [[] for _ in range(lp.num_row_)], lp.a_matrix_
    entries = np.split(np.column_stack([matrix.index_, matrix.value_]), matrix.start_[1:-1])
    for column, is_whole, *bounds in zip(entries, whole, lp.col_lower_, lp.col_upper_, strict=True):
        x = m.x.add()
        x.domain, x.bounds = pyo.Integers if is_whole else pyo.Reals, bounds
        for number, weight in column.tolist():
            terms[int(number)].append(weight * x)
    for total, lower, upper in zip(terms, lp.row_lower_, lp.row_upper_, strict=True):
        if total:
            m.rows.add((lower, sum(total), upper))
    cost = sum(float(c) * x for c, x in zip(lp.col_cost_, m.x.values(), strict=True) if c)
    m.cost = pyo.Objective(expr=cost + lp.offset_, sense=int(lp.sense_))
    return m


def main(folder: str) -> None:
    ratios: dict[str, list[float]] = {}
    heading("LP that misses", "mitp, s", "Stock, s")
    for path in sorted(Path(folder).rglob("*.mps*")):
        ours, result = timed(mitp.solve, as_model(path))
        if result.status != "optimal":
            continue
        theirs = timed(pyo.SolverFactory("highs").solve, model := as_model(path))[0]
        assert np.isclose(result.objective, model.cost(), rtol=2e-4, atol=1e-6), path
        is_lp = all(x.is_continuous() for x in model.x.values())
        ratios.setdefault("LPs" if is_lp else "MIPs", []).append(theirs / ours)
        if is_lp and ours > _CLOSE * theirs + _ALLOWANCE:
            row(path.name, ours, theirs)
    heading("Kind", "Files", "Times faster, geometric mean")
    for kind, of_kind in ratios.items():
        row(kind, len(of_kind), geometric_mean(of_kind))


if __name__ == "__main__":
    main(*sys.argv[1:])
