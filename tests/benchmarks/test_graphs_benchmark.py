import math
import shutil
import sys

import pytest

from benchmarks import harness
from benchmarks.harness import Run
from benchmarks.tables import graphs, real_graphs

PENTAGON = 2.5 * (1 + math.cos(math.pi / 5))


def run(seconds, reached=True):
    return Run(seconds, reached, seconds, 0)


def test_a_command_is_stopped_at_its_goal_and_its_memory_is_its_own():
    program = "import time; a = b'1' * 50_000_000; print('there', flush=True); time.sleep(600)"
    process = harness.run_command(
        [sys.executable, "-c", program],
        threads=1,
        time_limit=600,
        is_done=lambda line, seconds: line == "there",
    )
    assert (process.exit_status, process.output) == (None, "there")
    assert 50e6 < process.peak_bytes < 90e6


def test_endings():
    assert harness.run_command(["sleep", "600"], threads=1, time_limit=0).exit_status is None
    command = ["sh", "-c", "printf $OMP_NUM_THREADS; echo broken >&2; exit 3"]
    process = harness.run_command(command, threads=2, time_limit=600)
    assert (process.exit_status, process.output, process.last_error) == (3, "2", "broken")


def test_medians_and_ratios():
    steady, failing = iter([run(3), run(1), run(2)]), iter([run(9, reached=False)])
    medians = harness.in_turn({"steady": steady.__next__, "failing": failing.__next__}, 3)
    assert medians == {"steady": run(2), "failing": run(9, reached=False)}
    assert harness.speedup([(run(1), run(2)), (run(1), run(8))]) == "4"
    assert harness.speedup([(run(1), run(2)), (run(1), run(8, reached=False))]) == "> 4"
    assert harness.speedup([(run(4, reached=False), run(2))]) == "< 0.5"


@pytest.fixture
def rows(tmp_path, capsys):
    (tmp_path / "C5.txt").write_text("5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n1 5 1\n")
    # n λ₂ / 4, less the share 1/25 of the constant vector that sides of 2 and 3 allow
    values = {"maxcut": PENTAGON, "bisect": 2.4 * (1 - math.cos(2 * math.pi / 5))}

    def rows(*arguments, problem="maxcut"):
        given = ["--problem", problem, "--graphs", f"{tmp_path}/C5.txt={values[problem]}"]
        graphs.main([str(tmp_path), *given, "--repeats", "1", "--methods", *arguments])
        lines = capsys.readouterr().out.splitlines()
        return [line[2:-2].split(" | ") for line in lines if line.startswith("| C5")]

    return rows


def test_an_external_peer_is_timed_by_its_own_lines(rows):
    lines = f"reading\\n1 9\\n2 {PENTAGON * 1.0005}\\n3 {PENTAGON} more\\n4 {PENTAGON}\\n"
    peers = [
        "--external",
        f"good=sh -c 'printf \"{lines}\"'",
        "--external",
        "poor=sh -c 'echo 6 9'",
    ]
    good, poor = rows(*peers, "--accuracy", "1e-6", "1e-3")
    assert good[:5] == ["C5", "good", "", "2", "3"]
    assert poor[:5] == ["C5", "poor", "> 2", "–", "> 6"]


@pytest.mark.parametrize(
    ("problem", "peer", "program"),
    [("maxcut", "dsdp", "dsdp5"), ("maxcut", "csdp", "csdp"), ("bisect", "csdp", "csdp")],
)
def test_packaged_peers_reach_the_closed_form(rows, problem, peer, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    ((*_, seconds, _, _, note),) = rows("--peer", peer, problem=problem)
    assert not seconds.startswith(">")
    assert not note


def test_the_table_of_real_graphs(tmp_path, capsys):
    pytest.importorskip("pymetis")
    (tmp_path / "C5.txt").write_text("5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n1 5 1\n")
    mixing = f"mixing=sh -c 'echo iter 1 time 7 fval {-PENTAGON}'"
    real_graphs.main([str(tmp_path / "C5.txt"), "--peer", mixing])
    name, vertices, *cells = capsys.readouterr().out.splitlines()[2][2:-2].split(" | ")
    assert (name, vertices, cells[2], cells[5:]) == ("C5", "5", "7", ["2", "2", "2"])
