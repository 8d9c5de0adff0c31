"""Nothing hangs or fails for want of a thread or a worker. Timeouts only detect a hang."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import mitp_pyomo as mitp
from tests.support import table_case

HANG = 120  # seconds
BATCHED = table_case(0, (30, 30, 10), [(0, 2), (1, 2)])
PRICED = table_case(0, (60, 60, 60), [(0,), (1,), (2,)])


def printed_by(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    run = subprocess.run(command, capture_output=True, text=True, timeout=HANG)
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout.split()


def test_the_process_ends_after_a_search_that_ignores_its_time_limit():
    """On these made-up data HiGHS goes on without looking at its clock."""
    script = """
import sys, numpy as np, mitp_pyomo as mitp
data = np.load(sys.argv[1])
margins = [mitp.Margin(axis, axis, equals=data[axis]) for axis in "ijk"]
problem = mitp.Problem(dict(zip("ijk", data["cost"].shape)), margins, data["cost"], integer=True)
print(mitp.solve(problem, time_limit=2).status)
"""
    printed = printed_by(script, Path(__file__).with_name("stuck_search.npz"))
    assert printed in (["time_limit"], ["optimal"])


def test_solving_works_after_the_main_thread_has_ended():
    """The problem is large enough to be split among threads. Each day costs 30 on its diagonal."""
    script = """
import atexit, threading, numpy as np, mitp_pyomo as mitp
margins = [mitp.Margin(axis, [axis, "day"], equals=1) for axis in "ab"]
problem = mitp.Problem({"day": 10, "a": 30, "b": 30}, margins, np.tile(2 - np.eye(30), (10, 1, 1)))
def solve():
    print(mitp.solve(problem).objective)
threading.Thread(target=lambda: (threading.main_thread().join(), solve())).start()
atexit.register(solve)
"""
    assert printed_by(script) == ["300.0", "300.0"]


@pytest.fixture
def client():
    """Of a cluster that has no workers yet."""
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def background():
    pool = ThreadPoolExecutor(1)
    yield pool
    pool.shutdown(wait=False)


each_kind_of_piece = pytest.mark.parametrize("case", [BATCHED, PRICED], ids=["batches", "pricing"])


@each_kind_of_piece
def test_a_cluster_without_workers_is_waited_for_within_the_time_limit(case, client, background):
    job = background.submit(mitp.solve, case.problem(), executor=client, time_limit=0.5)
    assert job.result(HANG).status == "time_limit"


def test_a_worker_that_comes_late_is_used(client, background):
    job = background.submit(mitp.solve, BATCHED.problem(), executor=client, time_limit=HANG)
    with pytest.raises(TimeoutError):
        job.result(0.3)
    client.cluster.scale(1)
    assert job.result(HANG).objective == pytest.approx(BATCHED.reference()[1])


@each_kind_of_piece
def test_a_dask_executors_choice_of_workers_is_kept(case, client):
    client.cluster.scale(2)
    client.wait_for_workers(2, timeout=HANG)
    chosen, other = client.nthreads()
    executor = client.get_executor(workers=[chosen])
    assert mitp.solve(case.problem(), executor=executor, time_limit=HANG).status == "optimal"
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert done[chosen] > 0 and done[other] == 0
