import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.solver.highs import engine as highs
from tests.support import canning

UNDER_A_CAP = """
import resource
import mitp_pyomo as mitp
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
problem = mitp.Problem(dict.fromkeys("abc", 1000), [mitp.Margin(a, a, equals=1) for a in "abc"])
plan = mitp.solve(problem).plan
for refused in (
    plan.to_numpy,
    lambda: mitp.build_model(problem),
    lambda: mitp.solve(problem, method="direct"),
    lambda: mitp.balance_bounds(problem),
    lambda: mitp.glue(problem, product=True),
    lambda: mitp.cell_bounds(problem),
    lambda: problem.replace(cost={(0, 0, 0): 1}),
):
    try:
        refused()
    except mitp.TooLargeError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set as Linux does it")
def test_what_cannot_fit_is_refused_with_another_way():
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True, check=True
    )
    messages = run.stdout.splitlines()
    assert len(messages) == 7
    assert all(
        "1,000,000,000 entries, too many for 4.0 GiB of memory; " in line for line in messages
    )
    assert "items()" in messages[0] and "mitp.solve" in messages[1]


def test_a_grid_too_large_to_walk_is_refused():
    axes = dict.fromkeys("abcd", 10**4)
    problem = mitp.Problem(
        axes, [mitp.Margin("m", "a", equals=1)], mitp.Table("b", range(10**4)), upper=1
    )
    with pytest.raises(mitp.TooLargeError, match="allowed="):
        mitp.solve(problem)


def test_more_entries_than_highs_can_index_are_refused(monkeypatch):
    monkeypatch.setattr(highs, "MOST_HIGHS_ENTRIES", 11)
    with pytest.raises(mitp.TooLargeError, match="HiGHS holds at most 11 entries"):
        mitp.solve(canning(), method="direct")


@pytest.mark.parametrize("maximize", [False, True])
def test_memory_mapped_float32_costs_are_never_copied(tmp_path, maximize):
    np.save(
        tmp_path / "cost.npy", np.random.default_rng(0).random((200, 200, 200), dtype=np.float32)
    )
    cost = np.load(tmp_path / "cost.npy", mmap_mode="r")
    margins = [mitp.Margin(axis, axis, equals=1) for axis in "abc"]
    tracemalloc.start()
    result = mitp.solve(mitp.Problem(dict.fromkeys("abc", 200), margins, cost, maximize=maximize))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and peak < cost.nbytes
    assert result.objective == pytest.approx(
        sum(float(cost[cell]) * x for cell, x in result.plan.items())
    )
