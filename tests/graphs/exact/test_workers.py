import os
import threading
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import pytest

import conicbundle as cb
from conicbundle.graphs.exact.tree import workers


def test_threads_share_the_tree(branching, monkeypatch, tmp_path):
    (graph, best), seen, explore = branching, set(), workers._explore
    monkeypatch.setattr(workers, "_cores", lambda: 3)
    monkeypatch.setattr(
        workers, "_explore", lambda task: (seen.add(threading.get_ident()), explore(task))[1]
    )
    result = cb.maxcut(graph, exact=True, threads=3, proof=tmp_path / "proof.npz")
    assert result.upper_bound == result.cut == best.cut
    assert len(seen) > 1
    assert cb.verify(graph, tmp_path / "proof.npz").is_optimal


def test_a_limit_on_the_nodes_holds_for_all_workers(branching):
    with ThreadPoolExecutor(3) as pool:
        result = cb.maxcut(branching[0], exact=True, executor=pool, max_iter=9)
    assert (result.status, result.nodes) == ("iteration_limit", 9)


class Faulty(Executor):
    """Its third task is lost in the given way, and so are all later ones."""

    def __init__(self, fault):
        self.fault, self.count = fault, 0

    def submit(self, function, task):
        self.count, future = self.count + 1, Future()
        if self.count < 3:
            future.set_result(function(task))
        elif self.fault == "refuses":
            raise BrokenExecutor
        elif self.fault == "fails":
            future.set_exception(BrokenExecutor())
        return future


@pytest.mark.parametrize("fault", ["refuses", "fails", "is silent"])
def test_the_search_ends_without_its_workers(branching, fault, monkeypatch, recwarn):
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 0.1)
    result = cb.maxcut(branching[0], exact=True, executor=Faulty(fault))
    assert result.upper_bound == result.cut == branching[1].cut
    assert bool(recwarn) == (fault != "is silent")


def test_a_dask_worker_that_dies_costs_only_its_nodes(branching, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    (graph, best), killed, collect = branching, [], workers.Workers._collect
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 60)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        pids = list(client.run(os.getpid).values())

        def collect_and_kill(self, tree, future):
            status = collect(self, tree, future)
            if tree.nodes > 4 and not killed:
                killed.append(os.kill(pids[0], 9))
            return status

        monkeypatch.setattr(workers.Workers, "_collect", collect_and_kill)
        result = cb.maxcut(graph, exact=True, executor=client, proof=tmp_path / "proof.npz")
    assert killed
    assert result.upper_bound == result.cut == best.cut
    assert cb.verify(graph, tmp_path / "proof.npz").is_optimal
