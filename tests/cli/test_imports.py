"""A command imports only what it runs."""

import subprocess
import sys
from pathlib import Path

import pytest

from conicbundle.cli.main import COMMANDS

INSTANCES = Path(__file__).parents[2] / "instances"
SCRIPT = """
import sys
from conicbundle.cli.main import main
assert main(sys.argv[1:]) == 0
print(*sys.modules, file=sys.stderr)
"""
SOLVERS = {"bundle", "subproblem", "barrier", "sdp", "qp.solve", "graphs.phases", "graphs.cuts"}
# Each of these takes a large part of the time that a small problem needs in all.
LIBRARIES = {"scipy.optimize", "scipy.spatial", "scipy.special", "scipy.io", "matplotlib", "cvxpy"}


def _as_path(word):
    return INSTANCES / word if "." in word else word


def loaded_by(command):
    arguments = [sys.executable, "-c", SCRIPT, *(_as_path(word) for word in command.split())]
    ended = subprocess.run(arguments, capture_output=True, text=True, check=True)
    return {name.removeprefix("conicbundle.") for name in ended.stderr.splitlines()[-1].split()}


@pytest.mark.parametrize(
    ("command", "solvers"),
    [
        ("maxcut weighted-30.txt", {"graphs.phases"}),
        ("bisect weighted-30.txt", {"graphs.phases"}),
        ("qubo partition-12.qubo", {"graphs.phases"}),
        ("maxcut weighted-30.txt --method bundle", {"graphs.phases", "bundle", "subproblem"}),
        ("theta weighted-30.txt", {"sdp", "barrier"}),
        ("sdp pentagon-theta.dat-s", {"sdp", "barrier"}),
        ("qp production.qps", {"qp.solve"}),
        ("generate rudy -rnd_graph 9 50 1", set()),
    ],
)
def test_a_command_loads_its_own_solvers_only(command, solvers):
    loaded = loaded_by(command)
    assert loaded & SOLVERS == solvers
    assert not loaded & LIBRARIES
    assert [name for name in COMMANDS if f"cli.{name}" in loaded] == command.split()[:1]
