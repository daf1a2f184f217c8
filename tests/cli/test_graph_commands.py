import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from conicbundle.cli.main import COMMANDS, main

INSTANCES = Path(__file__).parents[2] / "instances"
GRAPH = str(INSTANCES / "random-200.txt")
FIELDS = """status upper_bound lower_bound gap certified cut vertices edges method kkt iterations
oracle_calls seconds"""


@pytest.mark.parametrize(("command", "arrays"), [("maxcut", "y V side"), ("bisect", "y t V side")])
def test_json_and_saved_solution(command, arrays, capsys, tmp_path):
    saved, plot = tmp_path / "solution.npz", tmp_path / "plot.png"
    assert main([command, GRAPH, "--json", "--save", str(saved), "--plot", str(plot)]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert set(FIELDS.split()) <= set(result)
    assert set(result["seconds"]) == {"read", "solve", "round"}
    assert (result["status"], result["certified"], result["vertices"]) == ("optimal", True, 200)
    assert "low-rank" in err
    assert {*arrays.split(), "format_version"} <= set(np.load(saved))
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, lines, *options):
        Path("g").write_text(lines.replace("/", "\n"))
        assert main([command, "g", "--quiet", *options]) == 0
        return capsys.readouterr()

    return run


def test_the_sides_as_a_table(run):
    out, _ = run("maxcut", "a,b/b,=c/=c,d/d,a", "--save", "sides.CSV")
    titles, *rows = (line.split(",") for line in Path("sides.CSV").read_text().splitlines())
    assert (titles, [label for label, _ in rows]) == (["vertex", "side"], ["a", "b", "'=c", "d"])
    assert [int(side) * int(rows[0][1]) for _, side in rows] == [1, -1, 1, -1]
    assert "4 (proved to be the best)" in out


def test_the_summary_says_how_far_the_cut_can_be_from_the_best(run):
    out, _ = run("maxcut", "a b 0.1/b c 0.1/c a 0.1")  # the relaxation's value is 0.225
    assert re.search(r"0\.2 \(at most 0\.025\d?, or 1[23]%, from the best\)", out)
    assert max(map(len, out.splitlines())) <= 80


def test_the_summary_leads_with_the_cut_and_names_what_narrows_a_wide_gap(run):
    ladder = "/".join(f"a{i} b{i}/a{i} a{i + 1}/b{i} b{i + 1}" for i in range(149))
    _, cut, bound, hint, *rest = run("bisect", ladder)[0].splitlines()
    assert re.match(r"best cut +2 ", cut)
    assert re.match(r"lower bound +0\.\d+ on every bisection", bound)
    assert "--cuts metric" in hint
    assert not any("upper bound" in line for line in rest)
    out = run("bisect", ladder, "--cuts", "metric", "--tol", "0.1")[0]
    assert "2 (proved to be the best)" in out
    assert "proved by flows" in out
    assert "hint" not in out


def test_whole_weights_leave_a_whole_distance(run):
    petersen = "/".join(
        f"a{i} a{(i + 1) % 5} 2/a{i} b{i} 2/b{i} b{(i + 2) % 5} 2" for i in range(5)
    )
    assert "24 (proved to be the best)" in run("maxcut", petersen)[0]  # the bound is 25
    triangles = "/".join(f"a{i} b{i}/b{i} c{i}/c{i} a{i}" for i in range(7))
    assert "14 (at most 1, or 7.1%, from the best)" in run("maxcut", triangles)[0]  # 15.75


@pytest.mark.filterwarnings("default::UserWarning")
def test_arrays_under_the_name_of_a_text_file_get_a_warning(run):
    assert "save a .csv" in run("maxcut", "a b/b c", "--save", "sides.json")[1]
    assert "side" in np.load("sides.json")


def test_directed_arcs_and_their_weights(run):
    out, err = run("maxcut", "1 2 5/2 1 7/2 3 9", "--symmetrize", "--unweighted", "--json")
    assert (json.loads(out)["cut"], err) == (2, "")


def test_vertex_weights_are_used_on_request(run):
    path = "4 3 10/3 2/1 1 3/1 2 4/1 3"
    out, err = run("bisect", path, "--vertex-weights")
    assert ("which weigh 3 and 3" in out, err) == (True, "")
    out, err = run("bisect", path)
    assert "2 and 2 vertices" in out
    assert err.count("the weights of vertices are not used; --vertex-weights") == 1
    assert "the weights of vertices are not used" in run("maxcut", path).err


def test_a_limit_ends_with_status_1_and_still_prints_the_result(capsys):
    assert main(["maxcut", GRAPH, "--kkt", "minres", "--max-iter", "2", "--quiet"]) == 1
    out, err = capsys.readouterr()
    assert not err
    assert "iteration_limit" in out
    assert "bundle: 2 steps" in out
    assert "proved by factorisation" in out


def test_the_summary_says_when_a_bound_is_not_proved(capsys):
    assert main(["bisect", GRAPH, "--certify", "never", "--difference", "10", "--quiet"]) == 0
    assert "NOT proved" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        ["maxcut", "missing.txt"],
        ["maxcut", str(INSTANCES)],
        ["maxcut", GRAPH, "--tol", "nan"],
        ["maxcut", GRAPH, "--time-limit", "-1"],
        ["maxcut", GRAPH, "--save", "no/such/folder/x.npz"],
        ["maxcut", GRAPH, "--plot", "plot.doc"],
        ["maxcut", GRAPH, "--resume", GRAPH],
        ["maxcut", GRAPH, "--resume"],
        ["compare", "minmax-bisect", GRAPH],
        ["compare", "maxcut", "--csv", str(INSTANCES)],
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith("conicbundle: error: ")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "maxcut input --save ./input",
        "bisect input --checkpoint link",
        "sdp input --save input",
        "qp link --save input",
        "compare maxcut input --csv input",
        "maxcut input --save output --checkpoint output",
    ],
)
def test_no_output_replaces_another_file_of_the_command(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("input").write_text("2 1\n1 2 1\n")
    Path("link").symlink_to("input")
    assert main(arguments.split()) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert Path("input").read_text() == "2 1\n1 2 1\n"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_gets_one_line(capsys, monkeypatch):
    assert main(["maxcut", GRAPH, "--quiet", "--save", "/dev/full"]) == 2
    out, err = capsys.readouterr()
    assert "optimal" in out
    assert err == "conicbundle: error: /dev/full: cannot be written: No space left on device\n"
    with open("/dev/full", "w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        assert main(["generate", "rudy", "-toroidal_grid_2D", "3", "3"]) == 2
    assert "standard output cannot be written" in capsys.readouterr().err


def test_compare_takes_options_before_its_graph(capsys):
    assert main(["compare", "maxcut", "--quiet", "missing.txt"]) == 2
    assert "missing.txt: cannot be read" in capsys.readouterr().err


@pytest.mark.parametrize("problem", ["maxcut", "bisect", "minmax-bisect", "theta"])
def test_compare(problem, capsys, tmp_path):
    arguments = [
        "compare",
        problem,
        "--vertices",
        "150",
        "--subproblems",
        "4",
        "--csv",
        str(tmp_path / "c.csv"),
    ]
    assert main(arguments) == 0
    assert "condition number estimate" in capsys.readouterr().out
    assert (tmp_path / "c.csv").read_text().splitlines()[-1].startswith("4,")


def test_ctrl_c_gives_a_valid_result_and_a_checkpoint(tmp_path, capsys):
    arguments = [
        "maxcut",
        str(INSTANCES / "torus-400.txt"),
        "--json",
        "--method",
        "bundle",
        "--checkpoint",
        str(tmp_path / "c"),
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "conicbundle", *arguments, "--tol", "1e-13"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as run:
        for _ in range(6):
            run.stderr.readline()
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    stopped = json.loads(out)
    assert (run.returncode, stopped["status"], stopped["certified"]) == (1, "interrupted", True)
    assert "Traceback" not in err
    assert main([*arguments, "--resume"]) == 0
    resumed = json.loads(capsys.readouterr().out)
    assert (
        stopped["lower_bound"]
        <= resumed["lower_bound"]
        <= resumed["upper_bound"]
        <= stopped["upper_bound"]
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"example:\n  conicbundle {command}" in capsys.readouterr().out
