import math
import time

import pytest

from conicbundle.runtime import progress
from conicbundle.runtime.plotting import convergence_figure
from conicbundle.runtime.progress import Progress


def test_a_wide_table_fits_and_stays_aligned(capsys):
    columns = {f"{name}_residual_norm": "10.3e" for name in "abcdefg"}
    table = Progress(columns, verbose=True)
    table.record(**dict.fromkeys(columns, 1.5))
    table.remember(iteration=7)
    table.say("word " * 30)
    titles, row, *remark = capsys.readouterr().err.splitlines()
    assert (titles.split(), len(titles), len(table.history)) == (list("abcdefg"), len(row), 2)
    assert max(map(len, [row, *remark])) <= 80


def test_only_a_long_phase_gives_signs_of_life(capsys, monkeypatch):
    with Progress({}, verbose=True).working("blinking"):
        pass
    monkeypatch.setattr(progress, "FIRST_SIGN_SECONDS", 0.01)
    err = ""
    with Progress({}, verbose=True).working("proving"):
        while not err:
            time.sleep(0.01)
            err = capsys.readouterr().err
    assert err.startswith("proving ... ")


def test_the_plot_shows_iterations_and_skips_what_is_unknown():
    pytest.importorskip("matplotlib")
    history = [
        {"iteration": 10, "value": 1.0, "gap": math.nan, "phase": "first"},
        {"iteration": 25, "value": 1.5, "gap": 0.1, "phase": "first"},
        {"iteration": 70, "value": 2.0, "gap": 0.0, "phase": "second"},
    ]
    values, errors = convergence_figure(history, ["value"], ["gap"]).axes
    assert values.lines[0].get_xydata().tolist() == [[10, 1], [25, 1.5], [70, 2]]
    assert errors.lines[0].get_xydata().tolist() == [[25, 0.1]]
    assert errors.lines[1].get_xydata().tolist() == [[10, 0.5], [25, 0.25]]
    assert not convergence_figure([], ["value"], ["gap"]).axes[0].lines
