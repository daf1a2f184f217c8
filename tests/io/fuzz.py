"""What a reader owes to any bytes at all: a sound problem, or one line that names the file.

`python -m tests.io.fuzz graph -max_total_time=600` searches with atheris, best in a build with
CONICBUNDLE_BOUNDSCHECK=1. test_fuzz.py is a short and seeded search.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

SEEDS = {
    "graph": [
        "# note/4 3/1 2 2/1 3 -1.5e0/3 4 1/",
        "sep=;/4;2/1;2;0,5/2;3;1/",
        "c note/p edge 3 4/n 1 5/e 2 1/e 3 2/",
        "% note/3 2 111 2/1 1 2 2 5/1 3 4 1 5 3 6/1 1 1 2 6/",
        "5 5/2 5/1 3/2 4/3 5/1 4/",
        "%%MatrixMarket matrix coordinate real general/2 2 2/1 2 .5/2 1 .5/",
        "%%MatrixMarket matrix array integer symmetric/2 2/0/3/0/",
        'id,source,target,weight,note/1,"a,b",Köln,2,/2,Köln,c,3,x/',
        "# Nodes: 3 Edges: 2/# time\tfrom\tto/1600000000\t1\t2/1600000001\t2\t3/",
        ",0,1,2/0,11,12,4.5/1,12,13,1.5/",
        "% bip posweighted/% 2 2 2/1 1 3 9/2 1 4 9/",
        "a pp b/b binds c/",
        "1 -> 2 3/2 -> 3 4/",
        "0 1 {'weight': 2}/1 2 {}/",
        ",a,b,c/a,0,1,2/b,1,0,3/c,2,3,0/",
        "0 1 0 0/1 0 2 0/0 2 0 3/0 0 3 0/",
        '*Network n/*Vertices 2/1 "a b" .1/2 c/*Arcs/1 2 3 c Red/*Edgeslist/1 2/*Matrix/0 1/1 0/',
        'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]',
        '<graphml><graph><edge source="1" target="2"></edge></graph></graphml>',
    ],
    "qubo": [
        "c note/p qubo 0 3 2 1/0 0 1.5/2 2 -1/0 2 3/",
        "1/2 2/1 1 -1/1 2 3/",
        "2 2/1 2 3/2 1 3/",
        "2/1 2/3 4/",
        "# vartype=SPIN/# offset: 2/0 0 1/0 5 -1.5/",
        ",a,b/b,1,2/a,3,4/",
        "%%MatrixMarket matrix coordinate real symmetric/2 2 2/1 1 2/2 1 3/",
    ],
    "sdpa": [
        '"note/2 = mDIM/2/{2, -2}/(1.0, +2D0)/0 1 1 1 1/0 2 2 2 3/1 1 1 2 .5/2 2 1 1 -1/',
        "title/1/1/-1/1/0;1;1;1;1,5/1;1;1;1;1/*INTEGER/*1/",
    ],
    "mps": [
        "NAME a/OBJSENSE/ MAX/ROWS/ N o/ L r/ E s/COLUMNS/ M 'MARKER' 'INTORG'/ x o 1 r 2/"
        " M 'MARKER' 'INTEND'/ y s -.4 $ note/RHS/ b r 4 o 1/RANGES/ g s -3/BOUNDS/ UP d x -4/"
        " MI d y/ SC d y 1D1/QUADOBJ/ x x 2/ x y 1/ENDATA/",
        "* SENSE: MAX/NAME/OBJNAME o p/ROWS/ N  o p/ G  r s/COLUMNS/"
        "    x y       o p       1.             r s       2/RHS/              r s       1e30/"
        "BOUNDS/ BV           x y/QMATRIX/    x y       x y       2/ENDATA/",
    ],
}


def seeds(kind):
    """`/` stands for the end of a line, except in XML."""
    texts = (text if text[0] == "<" else text.replace("/", "\n") for text in SEEDS[kind])
    return [text.encode() for text in texts]


def check_graph(path, variant):
    from conicbundle.io import GRAPH_FORMATS
    from conicbundle.io.graph_file import read_graph

    format = [*GRAPH_FORMATS, *[None] * 11][variant % 16]
    graph = read_graph(path, format=format, unweighted=variant > 200, symmetrize=variant % 3 == 0)
    adjacency = graph.adjacency
    adjacency.check_format(full_check=True)
    assert (adjacency != adjacency.T).nnz == 0
    assert not adjacency.diagonal().any()
    assert np.isfinite(adjacency.data).all()
    assert len(set(graph.labels)) == graph.vertices > 0
    assert graph.weight_errors is None or (graph.weight_errors >= 0).all()
    assert graph.vertex_weights is None or len(graph.vertex_weights) == graph.vertices


def check_qubo(path, variant):
    from conicbundle.io import QUBO_FORMATS
    from conicbundle.io.qubo_file import read_qubo

    model = read_qubo(path, format=[*QUBO_FORMATS, *[None] * 24][variant % 32]).model
    assert ((model.rows >= 0) & (model.rows < model.variables)).all()
    assert ((model.columns >= 0) & (model.columns < model.variables + model.spins)).all()
    assert np.isfinite(model.values).all()


def check_sdpa(path, _):
    from conicbundle.io.sdpa import read_sdpa

    problem = read_sdpa(path)
    entries, order = problem.entries, sum(map(abs, problem.block_sizes))
    assert ((entries.rows >= 0) & (entries.rows <= entries.columns)).all()
    assert ((entries.columns < order) & (entries.matrices <= len(problem.b))).all()
    assert np.isfinite(np.append(entries.values, problem.b)).all()


def check_mps(path, variant):
    from conicbundle.io.mps import read_mps

    problem = read_mps(path, relax=variant > 30)
    assert problem.A.shape == (len(problem.row_names), len(problem.column_names))
    assert np.isfinite(np.concatenate([problem.c, problem.A.data, problem.Q.data])).all()


CHECKS = {"graph": check_graph, "qubo": check_qubo, "sdpa": check_sdpa, "mps": check_mps}


def check(kind, path, data):
    """Whether the data was read. Its checksum picks the options."""
    from conicbundle.runtime.errors import InputError

    path.write_bytes(data)
    # A right file of a few bytes may have millions of isolated vertices, which only cost time.
    with warnings.catch_warnings(), mock.patch("conicbundle.io.table.MAX_VERTICES", 10_000):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            CHECKS[kind](path, sum(data) % 256)
        except InputError as error:
            if not str(error).startswith(f"{path}:") or "\n" in str(error):
                raise
            return False
    return True


def main(kind, *options):
    import atheris

    with tempfile.TemporaryDirectory() as folder:
        corpus = Path(folder, "corpus")
        corpus.mkdir()
        for number, seed in enumerate(seeds(kind)):
            (corpus / str(number)).write_bytes(seed)
        with atheris.instrument_imports(include=["conicbundle"]):
            check(kind, Path(folder, "file"), seeds(kind)[0])
        arguments = [sys.argv[0], str(corpus), "-max_len=600", *options]
        atheris.Setup(arguments, lambda data: check(kind, Path(folder, "file"), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
