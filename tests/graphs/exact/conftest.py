import pytest

import conicbundle as cb
from conicbundle.graphs.exact import solve
from conicbundle.graphs.exact.bounds import enumeration
from conicbundle.graphs.exact.incumbent import Incumbent
from conicbundle.graphs.exact.reductions import Reduction


@pytest.fixture
def bounds_alone(monkeypatch):
    """No reductions, no search for cuts, and enumeration of the smallest nodes only."""
    monkeypatch.setattr(Incumbent, "search_from", lambda *_: None)
    monkeypatch.setattr(solve, "reduce", Reduction)
    for name in "ALWAYS_ENUMERATED", "_SMALL", "_LARGEST":
        monkeypatch.setattr(enumeration, name, 4)


@pytest.fixture(scope="session")
def branching():
    """A graph whose tree has some dozens of nodes, and its result."""
    graph = cb.rudy("-rnd_graph 100 99 3 -random 0 1 3 -times 2 -plus -1")
    result = cb.maxcut(graph, exact=True, threads=1)
    assert result.nodes > 12
    return graph, result
