import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

from conicbundle._kernels.graphs.graphbase import uniform
from conicbundle.cli.main import main
from conicbundle.graphs.generators.rudy import rudy, rudy_edges
from conicbundle.runtime.errors import InputError

INSTANCES = Path(__file__).parents[3] / "instances"
RECIPES = (INSTANCES / "README.md").read_text()


def generated(arguments, capsys):
    assert main(["generate", "rudy", *arguments.split()]) == 0
    return capsys.readouterr().out


def test_the_stream_is_knuths():
    assert uniform(-314159, 2**31, 1)[0] == 119318998


@pytest.mark.parametrize("path", sorted(INSTANCES.glob("*.txt")), ids=lambda path: path.name)
def test_instances_follow_their_recipes(path, capsys):
    recipe = re.search(rf"`{path.name}` \| (\d+) \| (\d+) \| `(.*)`", RECIPES)
    assert generated(recipe[3], capsys) == path.read_text()
    assert path.read_text().split()[:2] == [recipe[1], recipe[2]]


@pytest.mark.parametrize(("name", "arguments"), re.findall(r"\| (G\d+) \| `(.*)`", RECIPES))
def test_gset_edge_for_edge(name, arguments, shared, capsys):
    published = (shared / "data" / "gset" / f"{name}.txt").read_text()
    assert generated(arguments, capsys).split() == published.split()


def test_mc_has_the_published_checksum(capsys):
    digest = hashlib.sha256(generated("-rnd_graph 20000 1 1", capsys).encode()).hexdigest()
    assert digest == "d76e1067eacf2cb1a3ee88b6c390fb8c46965148608834f0e4125522091c3f35"


@pytest.mark.parametrize(
    ("vertices", "percent", "edges"),
    [(1, 50, 0), (5, 5, 1), (5, 4.9, 0), (5, 25, 3), (30, 100, 435), (1000, "6e-2", 300)],
)
def test_the_number_of_edges_is_rounded_half_up(vertices, percent, edges):
    graph = rudy(["-rnd_graph", vertices, percent, 7])
    assert (graph.vertices, graph.edges, graph.adjacency.sum()) == (vertices, edges, 2 * edges)


def test_a_torus_is_a_product_of_cycles():
    def cycle(n):
        return np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0)

    product = np.kron(cycle(3), np.eye(5)) + np.kron(np.eye(3), cycle(5))
    assert np.array_equal(rudy("-toroidal_grid_2D 3 5").adjacency.toarray(), product)


def test_weights_change_in_turn():
    weights = rudy_edges("-rnd_graph 40 50 1 -random -1 1 5 -plus 1 -times -3").weights
    assert set(weights) == {0, -3, -6}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "takes one of"),
        ("-times 2", "takes one of"),
        ("-rnd_graph 5 5 5 -rnd_graph 5 5 5", "takes one of"),
        ("-planar 800 99 1", "no option '-planar'"),
        ("-rnd_graph 800 6", "SEED .* missing"),
        ("-rnd_graph 800 101 1", "0 to 100"),
        ("-rnd_graph 800 nan 1", "0 to 100"),
        ("-rnd_graph 0 6 1", "vertices"),
        ("-rnd_graph 1000000000000 6 1", "vertices"),
        ("-rnd_graph 1000000 100 1", "edges"),
        ("-toroidal_grid_2D 2 9", "at least 3"),
        ("-rnd_graph 9 50 1 -random 3 2 1", "HIGH - LOW"),
        ("-rnd_graph 9 50 1 -times 1000000000 -times 1000000000", "not exact"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        rudy(arguments)


def test_help_after_the_generators_name(capsys):
    assert "-toroidal_grid_2D HEIGHT WIDTH" in generated("--help", capsys)
