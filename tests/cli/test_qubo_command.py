import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from conicbundle.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "instances/partition-12.qubo"
# One function in each source's terms. `/` stands for the end of a line.
Q = np.array([[5, -6, 0], [-6, 3, -1], [0, -1, 1]])
VALUES = [x @ Q @ x for x in np.array(list(product((0, 1), repeat=3)))]
TRIANGLE = "1 1 5/2 2 3/3 3 1/1 2 -6/2 3 -1"
COUPLERS = "0 0 5/1 1 3/2 2 1/0 1 -12/1 2 -2"


@pytest.fixture
def run(tmp_path, capsys):
    def run(name, lines, *options):
        (tmp_path / name).write_text(lines.replace("/", "\n"))
        status = main(["qubo", str(tmp_path / name), "--json", "--quiet", *options])
        out, err = capsys.readouterr()
        return (json.loads(out) if status == 0 else None), err

    return run


@pytest.mark.parametrize(
    ("name", "lines", "options", "best", "rule", "warning"),
    [
        ("q.sparse", f"3 5/{TRIANGLE}", [], min, "Biq Mac:", ""),
        ("q", f"# note/3 5/{TRIANGLE}", [], min, "Biq Mac or MQLib", "need --maximize"),
        ("q", f"3 5/{TRIANGLE}", ["--maximize"], max, "counts twice", ""),
        ("q", f"3 5/{TRIANGLE}", ["--format", "mqlib"], max, "MQLib", ""),
        ("q", f"1/3 5/{TRIANGLE}", [], max, "OR-Library", ""),
        ("q.sparse", f"3 7/{TRIANGLE}/2 1 -6/3 2 -1", [], min, "Biq Mac", "both triangles"),
        ("q", f"c note/p qubo 0 3 3 2/{COUPLERS}", [], min, "qbsolv", ""),
        ("q", f"p qubo unconstrained 3 3 2/{COUPLERS}", ["--maximize"], max, "qbsolv", ""),
        ("q", f"C note/P qubo 0 3 3 2/C nodes/{COUPLERS}", [], min, "qbsolv", ""),
        ("q", f"# vartype=BINARY/{COUPLERS}", [], min, "COO", ""),
        ("q", f"{COUPLERS}/1 0 4/0 1 -4", ["--format", "coo"], min, "COO", ""),
        ("q", f"# Vars Non-zeros/3 5/{TRIANGLE}", [], min, "QOBLIB", ""),
        ("q.qs", f"# a constant 5 is left out/3 5/{TRIANGLE}", [], min, "QOBLIB", "as the offset"),
        ("q", f"3/1 1/1 1 9/3 5/{TRIANGLE}/2 0", ["--problem", "2"], max, "problem 2 of 3", ""),
        (
            "q",
            "c scale : 1.0/p qubo 0 3 3 2/1 1 5/2 2 3/3 3 1/1 2 -12/2 3 -2",
            [],
            min,
            "from 1",
            "",
        ),
        ("q", ",c,a,b/a,0,5,-12/b,-2,0,3/c,1,0,0", [], min, "a matrix", ""),
        ("q", "3/5 -6 0/-6 3 -1/0 -1 1", [], min, "a matrix", ""),
        ("q", "5,-12,0/0,3,-2/0,0,1", [], min, "a matrix", ""),
        (
            "q",
            f"%%MatrixMarket matrix coordinate real symmetric/3 3 5/{TRIANGLE}",
            [],
            min,
            "Matrix Market",
            "",
        ),
    ],
)
def test_each_source_has_its_rules(run, name, lines, options, best, rule, warning):
    result, err = run(name, lines, *options)
    x = np.array(result["x"])
    assert result["fun"] == x @ Q @ x == best(VALUES)
    assert result["lower_bound"] <= best(VALUES) <= result["upper_bound"]
    assert rule in result["read_as"]
    assert warning in err if warning else not err


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f"3 6/{TRIANGLE}", "cut short"),
        (f"3 6/{TRIANGLE}/2 1 4", ":7: this entry or its mirror image"),
        (f"3 5/{COUPLERS}", ":2: '0' is not .* from 1 to 3"),
        (f"2/3 5/{TRIANGLE}", "several problems"),
        (f"p qubo 0 3 3 3/{COUPLERS}", "cut short"),
        ("p qubo 0 3 3 0/0 0 1", "cut short"),
        (f"p qubo 0 2 3 2/{COUPLERS}", ":4: '2' is not .* from 0 to 1"),
        (f"p qubo 3 3 2/{COUPLERS}", "expected `p qubo TOPOLOGY"),
    ],
)
def test_bad_files(run, lines, message):
    result, err = run("q.sparse", lines)
    assert result is None
    assert re.search(message, err)


def test_the_summary_and_the_saved_point(tmp_path, capsys):
    saved = tmp_path / "x.csv"
    assert main(["qubo", str(EXAMPLE), "--save", str(saved), "--plot", f"{saved}.svg"]) == 0
    assert "-10000 (proved to be the best)" in capsys.readouterr().out
    variables, x = np.loadtxt(saved, delimiter=",", skiprows=1).T
    assert variables.tolist() == list(range(12))
    assert x @ [3, 7, 8, 11, 13, 14, 17, 19, 22, 26, 29, 31] == 100
