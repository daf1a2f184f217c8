"""Ctrl-C after the relaxation is solved keeps the bounds and the best cut so far, and says so."""

import numpy as np
import pytest

from conicbundle import bisection, maxcut, qubo, rudy
from conicbundle.graphs.binary.model import BinaryModel
from conicbundle.graphs.partition import Partitioning
from conicbundle.graphs.rounding.search import Search, cut_weight

GRAPH = rudy("-rnd_graph 80 20 1")


@pytest.fixture
def press(monkeypatch):
    def press(owner, name, call):
        """Interrupt this call of the method, and count all of them."""
        method, calls = getattr(owner, name), []

        def interrupted(*arguments, **options):
            calls.append(name)
            if len(calls) == call:
                raise KeyboardInterrupt
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, interrupted)
        return calls

    return press


@pytest.mark.parametrize("solver", [maxcut, bisection])
@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [
        (Partitioning, "certificate", 1),
        (Partitioning, "rounded", 1),
        (Search, "anneal_all", 1),
        (Partitioning, "is_best", 1),
    ],
)
def test_a_cut(press, solver, owner, name, call):
    whole = solver(GRAPH, tol=1e-4)
    press(owner, name, call)
    result = solver(GRAPH, tol=1e-4)
    assert (result.status, result.certified) == ("interrupted", True)
    assert (result.lower_bound, result.upper_bound) == (whole.lower_bound, whole.upper_bound)
    assert result.cut == cut_weight(GRAPH.adjacency, result.side)
    assert solver is maxcut or result.side.sum() == 0
    assert result.cut == pytest.approx(whole.cut, rel=0.15 if name == "rounded" else 0.04)


@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [(Search, "anneal_all", 1), (Search, "chain", 2), (BinaryModel, "value_at", 1)],
    ids=["rounding", "reheating", "evaluation"],
)
def test_a_qubo(press, owner, name, call):
    Q = np.random.default_rng(0).integers(-9, 10, (60, 60))
    whole = qubo(Q)
    calls = press(owner, name, call)
    result = qubo(Q)
    assert result.status == result.relaxation.status == "interrupted" != whole.status
    assert result.message != whole.message
    assert len(calls) <= call + 1
    assert result.lower_bound == whole.lower_bound
    assert result.fun == result.x @ Q @ result.x == pytest.approx(whole.fun, rel=0.05)
