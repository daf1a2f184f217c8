"""Solves on two threads, whatever the machine and the environment have."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import conicbundle as cb
from conicbundle.runtime.blocking import interruptible
from conicbundle.runtime.threads import blas_threads_for, limit_threads


def counts(api="blas"):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == api}


def sweep(threads=None):
    """A graph on which the sweeps start OpenMP's threads."""
    graph = cb.rudy("-toroidal_grid_2D 80 80 -random -3 3 1")
    return cb.maxcut(graph, tol=1e-2, threads=threads).lower_bound


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    cb.maxcut(cb.rudy("-toroidal_grid_2D 3 3"))  # loads every pool
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    with threadpool_limits(2):
        if counts() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("threads", [None, 2])
def test_a_forked_child_solves_after_its_parent_did(threads):
    expected = sweep()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(sweep, [threads]).get(120) == pytest.approx(expected)
    assert counts("openmp") <= {2}
    assert sweep() == pytest.approx(expected)


def test_overlapping_limits_are_lifted_in_any_order():
    first, second = limit_threads(3), blas_threads_for(0)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        assert counts() == {3}
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert counts() == {1}
        other.submit(second.__exit__, None, None, None).result()
    assert counts() == {2}


def test_solves_on_a_thread_pool_give_the_threads_back():
    graphs = [cb.rudy(f"-rnd_graph 60 10 {seed}") for seed in range(1, 5)]
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda k: cb.maxcut(graphs[k], threads=[None, 1, 3, 1][k]), range(4))
        assert all(result.success for result in results)
    assert counts() == {2}


def test_a_count_that_the_user_sets_meanwhile_stays():
    with blas_threads_for(0):
        threadpool_limits(3, "blas")
    assert counts() == {3}


def test_the_users_limit_holds_in_a_callback_and_afterwards():
    seen = set()
    with threadpool_limits(1):
        cb.minimize(cb.Norm(np.eye(3), 1), np.ones(3), callback=lambda _: seen.update(counts()))
        assert seen == counts() == {1}
    assert counts() == {2}


def test_a_helper_thread_has_the_counts_of_its_caller():
    with limit_threads(3):
        helper, openmp = interruptible(lambda: (threading.get_ident(), counts("openmp")))
    assert helper != threading.get_ident()
    assert openmp <= {3}
