import json
from pathlib import Path

import numpy as np
import pytest

from conicbundle.cli.main import main

INSTANCES = Path(__file__).parents[2] / "instances"
GRAPH, MODEL = str(INSTANCES / "weighted-30.txt"), str(INSTANCES / "partition-12.qubo")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main([*arguments, "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if out else err

    return run


@pytest.mark.parametrize(
    "command",
    [("maxcut", GRAPH), ("bisect", GRAPH), ("qubo", MODEL), ("qubo", MODEL, "--maximize")],
)
def test_a_proof_and_a_saved_solution_are_verified(command, run):
    result = run(*command, "--exact", "--proof", "proof.npz")
    found = run("verify", command[1], "proof.npz")
    assert result["lower_bound"] == result["upper_bound"] == found["lower_bound"]
    assert found["upper_bound"] == found["value"] == result["upper_bound"]
    assert result["nodes"] >= found["nodes"]

    arrays = dict(np.load("proof.npz"))
    np.savez("forged.npz", **arrays | {"bound_in_units": arrays["bound_in_units"] - 2})
    assert not run("verify", command[1], "forged.npz", status=1)["success"]

    run(*command, "--save", "saved.npz")
    saved = run("verify", command[1], "saved.npz")
    assert saved["success"]
    arrays = dict(np.load("saved.npz"))
    np.savez("forged.npz", **arrays | {"upper_bound": -1e9, "lower_bound": 1e9})
    assert not run("verify", command[1], "forged.npz", status=1)["success"]


@pytest.mark.parametrize("name", ["start.csv", "start.npz", "start.txt"])
@pytest.mark.parametrize("command", [("maxcut", GRAPH), ("qubo", MODEL)])
def test_a_saved_solution_is_a_start(command, name, run):
    best = run(*command, "--exact", "--save", name.replace("txt", "npz"))
    if name.endswith("txt"):
        np.savetxt(name, np.load("start.npz")["side" if command[0] == "maxcut" else "x"])
    result = run(*command, "--exact", "--start", name, "--time-limit", "0", status=1)
    value = "cut" if command[0] == "maxcut" else "fun"
    assert result[value] == best[value]


def test_bad_flags(run):
    Path("few.csv").write_text("vertex,side\n1,1\n")
    Path("words").write_text("left right")
    assert "no row for 2" in run("maxcut", GRAPH, "--start", "few.csv", status=2)
    assert "one number for each" in run("maxcut", GRAPH, "--start", "words", status=2)
    assert "needs --exact" in run("maxcut", GRAPH, "--scheduler", "unused", status=2)
    assert "overwrite" in run("maxcut", GRAPH, "--proof", "a.npz", "--save", "a.npz", status=2)


def test_a_scheduler_shares_the_tree(run):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        flags = "--exact", "--scheduler", cluster.scheduler_address, "--max-iter", "4"
        result = run("maxcut", str(INSTANCES / "random-200.txt"), *flags, status=1)
        assert cluster.scheduler.n_tasks
    assert result["nodes"] == 4


def test_a_start_that_a_spreadsheet_has_saved_again(run):
    best = run("maxcut", GRAPH, "--exact", "--save", "start.csv")
    rows = [line.split(",") for line in Path("start.csv").read_text().title().splitlines()]
    Path("start.csv").write_text("".join(f"{side};{vertex};\n;;\n" for vertex, side in rows))
    flags = "--exact", "--start", "start.csv", "--time-limit", "0"
    assert run("maxcut", GRAPH, *flags, status=1)["cut"] == best["cut"]
