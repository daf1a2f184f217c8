"""Oracles that hold a solver, and what is sent to the workers."""

import multiprocessing
import os
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import conicbundle as cb
from conicbundle.bundle.problem.on_worker import _Process
from tests.bundle.oracles import Locked

CENTRES = np.random.default_rng(0).random((5, 3))
MINIMUM = abs(CENTRES - np.median(CENTRES, axis=0)).sum()


def on_workers(folder):
    return [cb.OnWorker(Locked, centre, folder / str(k)) for k, centre in enumerate(CENTRES)]


def builds(folder):
    """For each oracle, the processes that have built it."""
    return [(folder / str(k)).read_text().split() for k in range(len(CENTRES))]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, threads_per_worker=1, **options) as client:
        yield client


@pytest.mark.parametrize("kind", ["serial", "threads", "processes"])
def test_an_oracle_is_built_once_in_each_process(kind, tmp_path):
    pools = {
        "serial": nullcontext,
        "threads": lambda: ThreadPoolExecutor(3),
        "processes": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    }
    with pools[kind]() as executor:
        result = cb.minimize(on_workers(tmp_path), np.zeros(3), executor=executor)
    assert result.fun == pytest.approx(MINIMUM)
    for own in builds(tmp_path):
        assert len(own) == len(set(own))
        assert (str(os.getpid()) in own) == (kind != "processes")


def test_an_oracle_that_cannot_be_pickled_is_named(client):
    oracles = [cb.Norm(np.eye(3)), Locked(CENTRES[0])]
    with ProcessPoolExecutor(1) as pool:
        for executor in pool, client:
            with pytest.raises(cb.InputError, match=r"oracle 1, .*Locked.*pickled.*OnWorker"):
                cb.minimize(oracles, np.zeros(3), executor=executor)


class Counted(cb.OnWorker):
    sent = 0

    def __getstate__(self):
        Counted.sent += 1
        return super().__getstate__()


def test_a_change_of_the_problem_sends_only_new_oracles(client):
    oracles = [cb.Compose(Counted(Locked, centre), variables=range(3)) for centre in CENTRES]
    solver = cb.BundleSolver(oracles, np.zeros(3), executor=client)
    sent = Counted.sent
    solver.set_bounds((-1, 2))
    solver.append_variables([0.0])
    assert (solver.solve().fun, Counted.sent) == (pytest.approx(MINIMUM), sent)
    oracles[0] = cb.Compose(Counted(Locked, CENTRES[0]), variables=range(3))
    solver.append_variables([0.0], oracles)
    assert Counted.sent - sent == sent / len(CENTRES)


def test_an_oracle_is_built_again_when_its_worker_dies(client, tmp_path):
    def end_a_worker(progress):
        if progress.nit == 2:
            pid = int(builds(tmp_path)[0][-1])
            assert pid in client.run(os.getpid).values()
            os.kill(pid, 9)

    result = cb.minimize(on_workers(tmp_path), np.zeros(3), executor=client, callback=end_a_worker)
    assert result.fun == pytest.approx(MINIMUM)
    assert len(builds(tmp_path)[0]) > 1
    assert all(len(own) == len(set(own)) for own in builds(tmp_path))


def test_a_worker_frees_the_oracles_that_their_home_has_dropped():
    home, worker = _Process(), _Process()
    name, number, slot = home.new_slot()
    first = worker.slot(name, number, home.oldest_in_use(name))
    assert worker.slot(name, number, home.oldest_in_use(name)) is first
    del slot
    _, newer, _slot = home.new_slot()
    worker.slot(name, newer, home.oldest_in_use(name))
    assert list(worker._received[name]) == [newer]


def test_long_calls_start_first():
    class Recorder:
        """Says that the call of oracle k took (3k mod 5) seconds."""

        _max_workers, order = 1, []

        def submit(self, function, group, asked):
            self.order += asked.terms
            future = Future()
            future.set_result(function(group, asked)._replace(seconds=3 * asked.terms[0] % 5))
            return future

    cb.minimize(list(map(Locked, CENTRES)), np.zeros(3), executor=Recorder(), max_iter=1)
    assert Recorder.order == [0, 1, 2, 3, 4, 3, 1, 4, 2, 0]


def test_what_is_no_factory_is_refused():
    with pytest.raises(cb.InputError, match="makes the oracle"):
        cb.OnWorker(3)
    with pytest.raises(cb.InputError, match="expected an instance of Oracle"):
        cb.minimize(cb.OnWorker(threading.Lock), [0.0])
