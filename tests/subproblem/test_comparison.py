import csv

import numpy as np
import pytest

import conicbundle as cb
from conicbundle.subproblem.kkt import auto
from conicbundle.subproblem.kkt.deterministic import DeterministicSolver
from conicbundle.subproblem.kkt.direct import DirectSolver

GRAPH = cb.rudy("-rnd_graph 300 3 1")


class Boastful(cb.KKTSolver):
    name = "=zero$"

    def update(self, system):
        self.system = system

    def solve(self, rhs, tolerance):
        return cb.KKTSolution(self.system, 0 * rhs, 0 * rhs)


class Failing(Boastful):
    name = "failing"

    def update(self, system):
        raise np.linalg.LinAlgError


@pytest.fixture(scope="module")
def comparison():
    comparison = cb.KKTComparison(
        ["direct", "minres", "randomized", "deterministic", Boastful(), Failing()]
    )
    comparison.result = cb.maxcut(GRAPH, kkt=comparison)
    return comparison


def lowest_quarter(comparison, name, field):
    rows = sorted((row for row in comparison.rows if row.backend == name), key=lambda row: row.mu)
    return np.median([getattr(row, field) for row in rows[: len(rows) // 4]])


def test_only_the_first_back_end_drives(comparison):
    assert comparison.result.upper_bound == cb.maxcut(GRAPH, kkt="direct").upper_bound


def test_the_deterministic_preconditioner_does_what_the_paper_says(comparison):
    assert lowest_quarter(comparison, "deterministic", "condition") <= 15
    assert lowest_quarter(comparison, "deterministic", "residual") <= 1e-5
    assert 5 * lowest_quarter(comparison, "deterministic", "matvecs") <= lowest_quarter(
        comparison, "minres", "matvecs"
    )


def test_residuals_are_measured_and_not_taken_on_trust(comparison):
    assert lowest_quarter(comparison, "=zero$", "residual") > 1e-3
    assert lowest_quarter(comparison, "failing", "residual") == np.inf


def test_table_csv_and_figure(comparison, tmp_path):
    comparison.write_csv(tmp_path / "c.csv")
    with open(tmp_path / "c.csv") as file:
        header, *rows = csv.reader(file)
    assert (
        " ".join(header)
        == "subproblem system mu bundle_size backend seconds matvecs condition columns residual"
    )
    assert len(rows) == 6 * int(rows[-1][1])
    assert rows[4][4] == "'=zero$"
    assert comparison.table().count("median") == 8
    assert len(comparison.plot(tmp_path / "c.svg").axes) == 8


def test_a_comparison_without_systems():
    comparison = cb.KKTComparison(subproblems=0)
    assert cb.maxcut(GRAPH, kkt=comparison, max_iter=2).iterations == 2
    assert (comparison.rows, comparison.table()) == ([], "no KKT system was solved")


@pytest.mark.parametrize(
    ("broken", "overhead"), [(DirectSolver, np.inf), (DeterministicSolver, -np.inf)]
)
def test_auto_falls_back_when_its_choice_fails(broken, overhead, monkeypatch):
    failures = []

    def fail(self, system):
        failures.append(system)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(auto, "PYTHON_OVERHEAD", overhead)
    monkeypatch.setattr(broken, "update", fail)
    assert cb.maxcut(GRAPH, kkt="auto").status == "optimal"
    assert failures
