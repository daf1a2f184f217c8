import dataclasses

import networkx as nx
import numpy as np
import pytest

import conicbundle as cb
from benchmarks.tables import exact_library, sdp_library


def test_the_errors_of_an_sdp_are_measured_on_what_is_returned():
    C = np.array([[0.0, 1], [1, 0]])
    program = cb.SemidefiniteProgram(C, np.eye(2), np.ones(2))
    result = cb.solve_sdp(program)
    assert sdp_library.largest_error(program, result) <= 1e-6
    # y = (1, 1) is the solution, so that S = Diag(y) − C now has the eigenvalue −½.
    halved = dataclasses.replace(result, y=result.y / 2)
    assert sdp_library.largest_error(program, halved) == pytest.approx(0.5 / 2, abs=1e-4)


def test_a_family_is_held_against_its_optima(tmp_path, capsys):
    for k, n in enumerate((5, 7)):
        edges = [f"{i + 1} {j + 1} 1" for i, j in nx.cycle_graph(n).edges]
        (tmp_path / f"cycle.{k}").write_text("\n".join([f"{n} {n}", *edges]))
    (tmp_path / "optima.csv").write_text("cycle.0,4\ncycle.1,7\n")
    files = map(str, tmp_path.glob("cycle.*"))
    exact_library.main([*files, "--optima", str(tmp_path / "optima.csv")])
    assert "| cycle | 2 | 2 | 1 of 2 |" in capsys.readouterr().out
