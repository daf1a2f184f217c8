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


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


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


def test_the_readme_shows_what_its_oracle_prints(capsys):
    (block,) = blocks(PAGES[0], "python")
    exec(block, {})
    assert block.endswith(f"  # {capsys.readouterr().out}")


def without_figures(text):
    return re.sub(r" *\b\d[\d.e+-]*", " #", text)


@pytest.mark.usefixtures("_in_a_checkout")
@pytest.mark.parametrize("block", blocks(PAGES[0], "console"), ids=lambda block: block.split()[2])
def test_the_readme_shows_what_its_commands_print(block, capsys):
    command, _, shown = block.partition("\n")
    assert main(shlex.split(command)[2:]) == 0
    printed = capsys.readouterr().out
    if "compare" in command:  # Its counts depend on the processor's rounding.
        shown, printed = without_figures(shown), without_figures(printed)
    assert not [part for part in shown.split("...\n") if part not in printed]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", text)
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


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
