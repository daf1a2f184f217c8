"""`make bench`: what it selects, that a wrong answer shows, and that a baseline is really run."""

import json
import math
import re
from importlib import import_module

import pytest

from benchmarks.__main__ import _time_peers, main
from benchmarks.harness import ROOT, Run
from benchmarks.sets import all_rows
from benchmarks.suite import report
from benchmarks.suite.report import Comparison
from benchmarks.suite.row import Answer, Row
from benchmarks.suite.worker import Measurement

ROW = Row("row", None, None, tol=1e-3, reference=99.0)
# It answers at once: rightly on maxquad-10, wrongly on maxq-200, never on svm, and else not at all.
FAKE = """
from types import SimpleNamespace

def __getattr__(name):
    return object

def minimize(f, y0, **options):
    while len(y0) == 120:
        pass
    return SimpleNamespace(status="optimal", fun={10: -0.8414083, 200: 1.0}[len(y0)], nfev=7)
"""


def measured(cpu, value=99.0, steps=10, **fields):
    return Measurement(Answer("optimal", value, steps, **fields), cpu, cpu, 1.0)


def table(text):
    rows = (line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| "))
    return {cells[0]: cells[1:] for cells in rows}


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (Answer("optimal", 99.4, 1), ""),
        (Answer("optimal", 99.6, 1), "WRONG"),
        (Answer("optimal", math.nan, 1), "WRONG"),
        (Answer("stalled", 99.0, 1), "stalled"),
        (Answer("optimal", 99.0, 1, lower=98.95, upper=99.05), ""),
        (Answer("optimal", 99.05, 1, lower=99.02, upper=99.08), "WRONG"),
        (Answer("optimal", 98.95, 1, lower=98.92, upper=98.98), "WRONG"),
    ],
)
def test_the_check_of_an_answer(answer, fault):
    assert ROW.fault(answer).partition(":")[0] == fault


def test_the_other_version_stands_in_for_a_reference_and_a_lost_proof_fails():
    unknown = Row("row", None, None, tol=1e-3)
    assert not Comparison(unknown, measured(1, 50.0), None, {}).fault
    assert "WRONG" in Comparison(unknown, measured(1, 50.0), measured(1), {}).fault
    assert "certified" in Comparison(ROW, measured(1), measured(1, certified=True), {}).fault


def test_a_fast_wrong_answer_is_left_out_of_the_mean(capsys):
    comparisons = {
        "set/a": Comparison(ROW, measured(2, steps=90), measured(1), {}),
        "set/b": Comparison(ROW, measured(8), measured(1), {}),
        "set/c": Comparison(ROW, measured(0.001, value=0.0), measured(1), {}),
    }
    report.print_summary(comparisons, compares=True)
    assert table(capsys.readouterr().out)["set"][:6] == ["3", "1", "10", "2", "4.00", "3.00"]


def test_the_fastest_peer_is_one_that_reached_the_goal(capsys):
    peers = {"slow": Run(6, True), "wrong": Run(1, False)}
    report.print_summary({"set/a": Comparison(ROW, measured(2), None, peers)}, compares=False)
    assert "| set | the fastest on each row | 1 | 3 |" in capsys.readouterr().out


@pytest.mark.parametrize(("race", "last_limit"), [(False, 60), (True, 5)])
def test_a_race_is_against_peers_that_finished_and_a_failure_ends_nothing(race, last_limit):
    peers = {
        "wrong": lambda *_: Run(1, False),
        "broken": lambda *_: 1 / 0,
        "right": lambda *_: Run(5, True),
        "endless": lambda _, __, goal: Run(goal.time_limit, False),
    }
    row = Row("row", list, None, tol=1e-3, reference=99.0, peers=peers)
    runs = _time_peers(row, None, dict.fromkeys(peers), 60, race)
    assert (runs["broken"].reached, runs["broken"].note) == (False, "failed")
    assert runs["endless"].seconds == last_limit


def test_every_generated_row_has_a_reference():
    assert not [name for name, row in all_rows(None).items() if row.reference is None]


@pytest.mark.parametrize("name", ["covering-200", "sum-assignment", "constrained-budgets"])
def test_a_reference_is_the_value_of_the_lp(name):
    row = all_rows(None)[f"oracles/{name}"]
    assert row.make().lp() == pytest.approx(row.reference, rel=row.tol / 100)


def test_rows_are_selected_by_set_or_name_and_files_add_theirs(tmp_path, capsys):
    (tmp_path / "gset").mkdir()
    (tmp_path / "gset/G6").touch()
    main(["--list", "--data", str(tmp_path), "*G6*", "svm", "sdps/warm-s*"])
    expected = [
        "graphs/maxcut-G6",
        "oracles/svm",
        "sdps/warm-so3",
        "sdps/warm-sos",
        "search/cut-G6",
    ]
    assert capsys.readouterr().out.split() == expected
    main(["--list", "graphs"])
    assert {name.partition("/")[0] for name in capsys.readouterr().out.split()} == {"graphs"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "no set or row is named nothing"),
        (["--baseline", "docs"], "not a checkout"),
        (["--data", "absent"], "not a folder"),
        (["--compare", "README.md"], "not the file of a benchmark run"),
        (["--compare", "a.json", "--output", "a.json"], "would overwrite"),
        (["--peer", "nobody"], "no peer is named nobody"),
        (["--peer", "mixing=/absent/mixing"], "was not found"),
        (["--repeats", "0"], "must be positive"),
    ],
)
def test_bad_arguments(arguments, message, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    with pytest.raises(SystemExit):
        main(arguments)
    assert message in capsys.readouterr().err


def test_a_baseline_is_run_from_its_own_checkout_and_its_failures_show(tmp_path, capsys):
    (tmp_path / "conicbundle").mkdir()
    (tmp_path / "conicbundle/__init__.py").write_text(FAKE)
    rows = ["maxquad-10", "maxq-200", "chained-lq-100", "svm"]
    output = ["--output", str(tmp_path / "run.json")]
    assert main([*rows, "--baseline", str(tmp_path), "--cpu-limit", "2", *output]) == 0
    printed = table(capsys.readouterr().out)
    right, wrong, crashed, endless = (printed[f"oracles/{name}"] for name in rows)
    assert (right[5], right[7]) == ("7", "ok")
    assert (wrong[6], wrong[8]) == ("–", "(before: WRONG: 1 is not 0)")
    assert (crashed[8], endless[8]) == ("(before: crashed)", "(before: unfinished)")


def test_a_run_is_saved_and_compared_with(tmp_path, capsys):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    assert main(["covering-200", "--output", str(first), "--peer", "highs"]) == 0
    saved = json.loads(first.read_text())
    assert saved["peers"]["oracles/covering-200"]["highs"][1]
    saved["rows"]["oracles/covering-200"]["steps"] *= 4
    first.write_text(json.dumps(saved))
    assert main(["covering-200", "--compare", str(first), "--output", str(second)]) == 0
    assert table(capsys.readouterr().out)["oracles"][5] == "0.25"


def test_the_programs_that_the_docs_name_exist():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    modules = set(re.findall(r"python -m (benchmarks[.\w]*)", pages))
    assert len(modules) > 5
    for name in modules:
        is_package = hasattr(import_module(name), "__path__")
        assert callable(import_module(f"{name}.__main__" if is_package else name).main), name
