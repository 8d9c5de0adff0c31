import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import mitp_pyomo as mitp
from mitp_pyomo.core.column_sets import ColumnSet
from tests.support import table_case

PRICED = table_case(0, (60, 60, 60), [(0,), (1,), (2,)]).problem()
BATCHED = table_case(0, (12, 12, 6), [(0, 2), (1, 2)]).problem()
SLICED = table_case(
    0, (3, 3, 4), [(0,), (2,)], allowed=np.arange(12).reshape(1, 3, 4) % 5 > 0
).problem()
AUDITED = table_case(0, (3, 3, 3), [(0, 1), (0, 2), (1, 2)]).problem()


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threads", "processes", "dask client", "dask executor"])
def executor(request):
    if request.param.startswith("dask"):
        client = request.getfixturevalue("client")
        yield client if request.param == "dask client" else client.get_executor()
    else:
        with ThreadPoolExecutor(2) if request.param == "threads" else processes() as pool:
            yield pool


def processes(count=2):
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def test_an_executor_changes_no_answer(executor):
    assert dict(mitp.solve(PRICED, executor=executor).plan.items()) == dict(
        mitp.solve(PRICED).plan.items()
    )
    assert mitp.solve(BATCHED, executor=executor).objective == pytest.approx(
        mitp.solve(BATCHED).objective
    )
    finding = mitp.convex_combination(SLICED, "m1", executor=executor)
    assert finding.verdict == "feasible" and finding.details["slices_solved"] > 1
    for ours, alone in zip(
        mitp.cell_bounds(AUDITED, executor=executor), mitp.cell_bounds(AUDITED), strict=True
    ):
        assert ours.to_numpy() == pytest.approx(alone.to_numpy())


def test_a_worker_is_sent_the_data_once():
    calls = []
    with processes(1) as pool:
        submit = pool.submit
        pool.submit = lambda *arguments: calls.append(arguments) or submit(*arguments)
        mitp.solve(PRICED, executor=pool)
    assert len(calls) > 3
    assert sum(isinstance(call[-1], ColumnSet) for call in calls) == 1


def test_dask_is_sent_the_data_once(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client,
        "scatter",
        lambda data, *more, **options: sent.append(data) or scatter(data, *more, **options),
    )
    mitp.solve(PRICED, executor=client)
    assert len(sent) == 1


def kill_in_mid_run(pids):
    reports = []

    def listen(progress):
        reports.append(progress.phase)
        while reports.count("seeding") == 2 and pids:
            os.kill(pids.pop(), 9)

    return listen


@pytest.mark.parametrize("lost", [1, 2])
def test_dask_workers_can_be_lost_in_mid_run(client, lost):
    client.wait_for_workers(2)
    pids = list(client.run(os.getpid).values())[:lost]
    result = mitp.solve(PRICED, executor=client, progress=kill_in_mid_run(pids))
    assert not pids and result.objective == mitp.solve(PRICED).objective


def test_a_process_pool_can_break_in_mid_run():
    with processes() as pool:
        pids = [pool.submit(os.getpid).result()]
        result = mitp.solve(PRICED, executor=pool, progress=kill_in_mid_run(pids))
    assert not pids and result.objective == mitp.solve(PRICED).objective
