"""What the low-rank method has reached is kept when the bundle method takes over."""

import time

import pytest

import conicbundle as cb
from conicbundle.bundle.models.spectral import SpectralModel
from conicbundle.graphs.phases import eigenvalue, low_rank
from conicbundle.graphs.phases.eigenvalue import EigenvaluePhase
from conicbundle.graphs.phases.low_rank import LowRankPhase

GRAPH = "-rnd_graph 200 5 1"


@pytest.fixture
def stuck_early(monkeypatch):
    monkeypatch.setattr(LowRankPhase, "_is_stuck", lambda phase: True)
    monkeypatch.setattr(LowRankPhase, "_offer", lambda phase, found: True)


def test_a_step_that_overruns_the_time_limit_loses_no_bound(stuck_early, monkeypatch):
    graph, clock, lost = cb.rudy(GRAPH), time.perf_counter, []
    optimum = cb.maxcut(graph, method="barrier").upper_bound
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(lost))
    monkeypatch.setattr(EigenvaluePhase, "advance", lambda phase, most: lost.append(1000))
    result = cb.maxcut(graph, tol=1e-10, time_limit=100)
    assert (result.status, result.method) == ("time_limit", "low-rank+bundle")
    assert result.certified
    assert optimum * (1 - 1e-6) <= result.upper_bound <= optimum * 1.001
    assert result.lower_bound >= optimum * 0.999


def test_a_large_graph_gets_no_subspace_for_the_factor(stuck_early, monkeypatch):
    graph, models, on_span_of = cb.rudy(GRAPH), [], SpectralModel.on_span_of

    def recorded(*arguments):
        models.append(on_span_of(*arguments))
        return models[-1]

    monkeypatch.setattr(eigenvalue, "MOST_VERTICES_FOR_A_SUBSPACE", 100)
    monkeypatch.setattr(SpectralModel, "on_span_of", recorded)
    result = cb.maxcut(graph, tol=1e-8)
    assert (result.status, result.method) == ("optimal", "low-rank+bundle")
    assert result.upper_bound == pytest.approx(cb.maxcut(graph, method="barrier").upper_bound)
    assert [model.is_factored for model in models] == [True]


@pytest.mark.parametrize("most_increases", [0, 1])
def test_new_columns_lose_no_primal_value(monkeypatch, most_increases):
    graph, iterations, increase = cb.rudy(GRAPH), [], LowRankPhase._increase_rank
    optimum = cb.maxcut(graph).upper_bound

    def interrupted(phase, found):
        increase(phase, found)
        iterations.append(phase.iterations)
        raise KeyboardInterrupt

    monkeypatch.setattr(low_rank, "MOST_RANK_INCREASES", most_increases)
    monkeypatch.setattr(LowRankPhase, "_offer", lambda phase, found: False)
    monkeypatch.setattr(LowRankPhase, "_lacks_direction", lambda phase, found, allowed: True)
    monkeypatch.setattr(LowRankPhase, "_increase_rank", interrupted)
    result = cb.maxcut(graph)
    assert (result.status, [result.iterations]) == ("interrupted", iterations)
    assert result.lower_bound == pytest.approx(optimum, rel=1e-5)
