"""However a checkpoint is damaged, it is refused in a line or resumes to the right value.

For a longer search, guided by coverage: `python -m tests.test_checkpoint_reader SECONDS` (atheris).
"""

import inspect
import io
import json
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import conicbundle as cb
from conicbundle.runtime.archive import load_arrays
from conicbundle.runtime.checkpoint import Checkpoint
from tests.released import survey

RELEASED = Path(survey.__file__).with_name("0.1.0")
VALUES = json.loads((RELEASED / "values.json").read_text())
NAMES = ["plain", "spectral", "shared-sum", "maxcut-low-rank", "bisection-bundle"]


def checkpoints(name, folder):
    """One of the release, and one of today."""
    solve, steps = survey.runs()[name]
    solve(checkpoint=folder / "new", max_iter=steps)
    return [path.read_bytes() for path in (RELEASED / f"checkpoint-{name}.npz", folder / "new")]


def is_refused(name, content, folder):
    (folder / "damaged").write_bytes(content)
    try:
        result = survey.runs()[name][0](resume=folder / "damaged")
    except cb.InputError:
        return True
    assert survey.value(result) == pytest.approx(VALUES[name], rel=1e-5, abs=1e-5)
    return False


def edited(content, edit):
    with np.load(io.BytesIO(content)) as archive:
        arrays = dict(archive)
    edit(arrays)
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


@pytest.mark.parametrize("name", NAMES)
def test_changed_bytes(name, tmp_path):
    rng, refusals = np.random.default_rng(0), 0
    for content in 12 * checkpoints(name, tmp_path):
        damaged, at = bytearray(content), rng.integers(len(content))
        damaged[at : at + rng.integers(1, 9)] = rng.bytes(rng.integers(9))
        refusals += is_refused(name, damaged, tmp_path)
    assert refusals > 12


@pytest.mark.parametrize("name", NAMES)
def test_a_changed_or_lost_array_is_noticed(name, tmp_path):
    content = checkpoints(name, tmp_path)[1]
    with np.load(io.BytesIO(content)) as archive:
        keys = sorted(archive.keys() - {"seal", "format_version"})
    for key in keys:
        for edit in (lambda a, k=key: a.pop(k), lambda a, k=key: a.update({k: a[k][None]})):
            assert is_refused(name, edited(content, edit), tmp_path), key


@pytest.mark.parametrize(
    "edit", [lambda arrays: arrays.pop("centre/y"), lambda arrays: arrays.update(centre=1)]
)
def test_a_released_checkpoint_with_another_layout_is_refused(edit, tmp_path):
    content = (RELEASED / "checkpoint-plain.npz").read_bytes()
    assert is_refused("plain", edited(content, edit), tmp_path)


def test_a_header_cannot_hide_the_end_of_an_array(tmp_path):
    np.savez(path := tmp_path / "c.npz", format_version=1, checkpoint_of="it", y=np.ones(9000))
    path.write_bytes(path.read_bytes().replace(b"(9000,)", b"(1000,)"))
    with pytest.raises(cb.InputError, match="damaged"):
        Checkpoint(None, 0, path).load(lambda: "it")


@pytest.mark.parametrize("name", ["plain", "maxcut-bundle"])
def test_a_full_disk_costs_only_the_checkpoint(name):
    with pytest.warns(UserWarning, match="without a new checkpoint") as warned:
        result = survey.runs()[name][0](checkpoint="/dev/full", checkpoint_interval=0)
    assert len(warned) == 1
    assert survey.value(result) == pytest.approx(VALUES[name], rel=1e-5, abs=1e-5)


def contents(content, folder):
    (folder / "read").write_bytes(content)
    arrays = load_arrays(folder / "read")
    return {key: (array.dtype, array.shape, array.tobytes()) for key, array in arrays.items()}


def instrument(module, atheris):
    members = [*vars(module).values()]
    members += [
        inner for each in members if isinstance(each, type) for inner in vars(each).values()
    ]
    for member in members:
        if hasattr(member, "__code__") and member.__module__ == module.__name__:
            atheris.instrument_func(member)


def fuzz(seconds, folder):
    import atheris

    (corpus := folder / "corpus").mkdir()
    harmless = [[] for _ in NAMES]
    for index, name in enumerate(NAMES):
        for age, content in enumerate(checkpoints(name, folder)):
            (corpus / f"{name}-{age}").write_bytes(bytes([index]) + content)
            harmless[index].append(contents(content, folder))

    def attempt(data):
        """A solve is slow, so it is run only on arrays that are new."""
        index, content = sum(data[:1]) % len(NAMES), data[1:]
        with suppress(cb.InputError):
            if contents(content, folder) not in harmless[index]:
                is_refused(NAMES[index], content, folder)

    for function in zipfile.ZipFile, np.lib.format.read_array.__code__, load_arrays, Checkpoint:
        instrument(inspect.getmodule(function), atheris)
    options = [f"-max_total_time={seconds}", "-rss_limit_mb=0", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        fuzz(int(sys.argv[1]), Path(temporary))
