"""The examples in the README and in docs/ run, links lead somewhere, and the reference is whole."""

import re
import shlex
from pathlib import Path

import pytest

from conicbundle.cli.main import main
from docs import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def _in_a_checkout(tmp_path, monkeypatch):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_checkout")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page):
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    commands = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for command in commands:
        if command.startswith("conicbundle ") and " instances/" in command:
            assert main(shlex.split(command, comments=True)[1:]) == 0, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme]


def test_the_reference_is_current():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "run `make reference` or `python docs/reference.py`, and commit the page"


def test_every_public_parameter_and_result_field_is_documented():
    remedy = "name these in their docstrings, in backticks, and run `make reference`"
    assert not reference.undocumented(), remedy


def test_the_reference_notices_what_a_docstring_leaves_out():
    def solve(x, first, second, third, fourth, tol):
        """Solve for x with the `first`, in a second. Other arguments are those of `maxcut`.

        Parameters
        ----------
        third
            A number.
        """

    entry = reference.entry_of("solve", solve)
    names = reference.names_to_document(entry)
    assert [name for name in names if not reference.is_documented(name, entry)] == [
        "second",
        "fourth",
    ]
