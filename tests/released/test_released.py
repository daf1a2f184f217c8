"""Programs and files from the time of a release keep working. `survey.py` records a release."""

import json
from pathlib import Path

import numpy as np
import pytest

from conicbundle.runtime.archive import load_arrays
from tests.released import survey

RELEASES = [file.parent for file in Path(__file__).parent.glob("*/interface.txt")]
# These change the way to an answer only, and the old value is still accepted.
BETTER_DEFAULTS = {
    f"{name} takes metric='identity'": f"{name} takes metric='auto'"
    for name in ("minimize", "BundleSolver")
}


def recorded(kind):
    files = sorted(Path(__file__).parent.glob(f"*/{kind}-*.npz"))
    cases = [(file.parent, file.stem.removeprefix(f"{kind}-")) for file in files]
    ids = [f"{release.name}-{name}" for release, name in cases]
    return pytest.mark.parametrize(("release", "name"), cases, ids=ids)


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solutions")
    return {*survey.outputs(folder)}, folder


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_names_parameters_flags_and_fields_stay(release, commands):
    now = {*survey.names(), *survey.results(), *survey.flags(), *commands[0]}
    facts = (release / "interface.txt").read_text().splitlines()
    lost = [fact for fact in facts if BETTER_DEFAULTS.get(fact, fact) not in now]
    assert not lost, "\n".join(lost)


@recorded("solution")
def test_a_solution_opens_and_has_the_layout_of_a_new_one(release, commands, name):
    old, new = (load_arrays(folder / f"solution-{name}.npz") for folder in (release, commands[1]))
    assert old
    for key, array in old.items():
        assert (new[key].dtype.kind, new[key].ndim) == (array.dtype.kind, array.ndim), key
        if key in ("objective", "upper_bound", "lower_bound"):
            assert new[key] == pytest.approx(array, rel=2e-2 if "cuts" in name else 1e-5)


@recorded("checkpoint")
def test_a_checkpoint_resumes(release, name):
    (solve, _), path = survey.runs()[name], release / f"checkpoint-{name}.npz"
    result = solve(resume=path)
    expected = json.loads((release / "values.json").read_text())[name]
    assert result.status == "optimal"
    accuracy = 2e-2 if "odd-cycle" in name else 1e-5
    assert survey.value(result) == pytest.approx(expected, rel=accuracy, abs=1e-5)
    # It went on from the saved state, and did not start anew.
    with np.load(path) as saved:
        if "phase" in saved:
            assert result.phases[0]["name"] == saved["phase"]
            assert name.endswith((str(saved["phase"]), "uneven"))
        else:
            assert result.history[0]["step"] == saved["counts"][0] + 1
