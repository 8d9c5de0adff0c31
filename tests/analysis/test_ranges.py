"""Ranges keep an LP alive between look-ups, which must never show."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from threading import Event, Thread

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.solver.highs.refinement import RefinedLP

PATIENCE = 60  # seconds, after which a wait counts as a hang


def fresh(kind):
    rng = np.random.default_rng(0)
    margins = [
        mitp.Margin("d", "j", equals=rng.integers(5, 9, 8)),
        mitp.Margin("s", "i", at_most=14),
    ]
    problem = mitp.Problem({"i": 4, "j": 8}, margins, rng.integers(1, 9, (4, 8)))
    ranges = mitp.sensitivity(mitp.solve(problem))
    return (ranges.limits["d"] if kind == "limits" else ranges.costs)[1]


pytestmark = pytest.mark.parametrize("kind", ["limits", "costs"])


def test_threads_can_share_them(kind):
    expected, shared = dict(fresh(kind).items()), fresh(kind)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(shared.__getitem__, expected)) == pytest.approx([*expected.values()])


def test_they_can_be_pickled_and_copied_once_read(kind):
    ends = fresh(kind)
    expected = np.reshape([value for _, value in ends.items()], -1)
    for copy in (pickle.loads(pickle.dumps(ends)), deepcopy(ends)):
        assert copy.to_numpy().ravel() == pytest.approx(expected)


def test_an_lp_that_ctrl_c_stopped_is_not_used_again(kind, monkeypatch):
    expected, ends, solve, used = fresh(kind).to_numpy(), fresh(kind), RefinedLP.solve, []

    def interrupted_once(lp, **options):
        used.append(lp)
        if len(used) == 3:
            raise KeyboardInterrupt
        return solve(lp, **options)

    monkeypatch.setattr(RefinedLP, "solve", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        ends.to_numpy()
    assert ends.to_numpy() == pytest.approx(expected) and used[2] not in used[3:]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_can_read_them_though_it_was_forked_during_a_look_up(kind, monkeypatch):
    expected, ends, solve = fresh(kind).to_numpy(), fresh(kind), RefinedLP.solve
    reached, go, used = Event(), Event(), []

    def held_up_once(lp, **options):
        used.append(lp)
        if len(used) == 3:
            reached.set()
            go.wait(PATIENCE)
        return solve(lp, **options)

    monkeypatch.setattr(RefinedLP, "solve", held_up_once)
    reader, context = Thread(target=ends.to_numpy), multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(ends.to_numpy()))
    reader.start()
    assert reached.wait(PATIENCE)
    child.start()
    try:
        assert ours.poll(PATIENCE) and ours.recv() == pytest.approx(expected)
    finally:
        go.set()
        child.kill()
        child.join()
        reader.join()
