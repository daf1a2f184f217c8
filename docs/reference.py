"""Writes docs/reference.md from the docstrings: `make reference`, or `python docs/reference.py`.

A parameter or a field is documented by an entry under the heading Parameters or Attributes, by a
docstring below the field, or by its name in backticks. A one-letter symbol may stand in a formula.
"Those of `minimize`" passes the remaining ones on to that docstring.
"""

import ast
import inspect
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import conicbundle
from conicbundle.interop.cvxpy import ConicBundleSolver
from conicbundle.qp import generators

PAGE = Path(__file__).with_suffix(".md")
INTRODUCTION = """# Reference

Every public name, and the results that they return. `make reference` writes this page from the
docstrings, so change those. The [other pages](../README.md#documentation) have the examples.
"""
# Each package's heading. The names of other packages come last.
TOPICS = {
    "bundle": "Convex functions",
    "graphs": "Cuts and binary problems",
    "sdp": "Semidefinite programs",
    "qp": "Linear and quadratic programs",
    "io": "Files",
    "linalg": "Structured matrices",
    "subproblem": "KKT back ends",
    "interop": "Other libraries",
    "results": "Results",
    "runtime": "Endings and errors",
}
# These serve the solvers, although their names have no underscore.
INTERNAL = {"import_solver", "scale", "sense", "spans"}
SECTION = re.compile(r"^(\w+)\n-+\n", re.MULTILINE)
ENTRY = re.compile(r"^(\w[\w, ]*)\n((?:    .*\n?)+)", re.MULTILINE)


class Entry(typing.NamedTuple):
    """A public name with its docstring's parts. `table` has a text for each group of names."""

    name: str
    thing: typing.Any
    prose: str
    table: dict[str, str]

    @property
    def short_name(self) -> str:
        return self.name.rpartition(".")[2]


def entry_of(name: str, thing: typing.Any) -> Entry:
    prose, table = parse(thing)
    for owner in own_bases(thing):
        described = field_docstrings(owner) | parse(owner)[1]
        table |= {names: text for names, text in described.items() if names not in table}
    return Entry(name, thing, prose, table)


def parse(thing: typing.Any) -> tuple[str, dict[str, str]]:
    doc = inspect.cleandoc(thing.__doc__ or "")
    if inspect.isclass(thing) and doc.startswith(f"{thing.__name__}("):
        doc = ""  # A dataclass without a docstring has its signature there.
    prose, *sections = SECTION.split(doc)
    table = {}
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading in ("Parameters", "Attributes"):
            table |= dict(ENTRY.findall(body))
            prose += ENTRY.sub("", body)
        else:
            prose += f"{heading}: {body}"
    return re.sub(r"\n{3,}", "\n\n", prose).strip(), table


def is_ours(thing: typing.Any) -> bool:
    return inspect.isclass(thing) and thing.__module__.startswith("conicbundle.")


def own_bases(thing: typing.Any) -> list[type]:
    return [base for base in getattr(thing, "__mro__", ()) if is_ours(base)]


def field_docstrings(owner: type) -> dict[str, str]:
    body = ast.parse(inspect.getsource(owner)).body[0].body
    return {
        field.target.id: below.value.value
        for field, below in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
        if not field.target.id.startswith("_")
    }


def fields(thing: typing.Any) -> dict[str, typing.Any]:
    annotated = (inspect.get_annotations(base).items() for base in reversed(own_bases(thing)))
    return {name: kind for items in annotated for name, kind in items if name[0] != "_"}


def public_names() -> dict[str, typing.Any]:
    names = {name: getattr(conicbundle, name) for name in conicbundle.__all__}
    names |= {f"qp.generators.{name}": getattr(generators, name) for name in generators.__all__}
    return names | {"interop.cvxpy.ConicBundleSolver": ConicBundleSolver}


PUBLIC = public_names()


def returned(thing: typing.Any) -> typing.Any:
    return inspect.get_annotations(thing).get("return") if inspect.isfunction(thing) else None


def results() -> dict[str, type]:
    """The classes that are not exported, but that public functions return, and their parts."""
    found, waiting = {}, [returned(thing) for thing in PUBLIC.values()]
    while waiting:
        kind = waiting.pop()
        waiting += typing.get_args(kind)
        if is_ours(kind) and kind not in (*PUBLIC.values(), *found.values()):
            found[kind.__name__] = kind
            waiting += fields(kind).values()
    return dict(sorted(found.items()))


RESULTS = results()


def signature(thing: typing.Any) -> list[inspect.Parameter] | None:
    """None for what users do not call: results, properties, errors and enumerations."""
    if not callable(thing) or thing in RESULTS.values():
        return None
    if inspect.isclass(thing) and issubclass(thing, Enum | Exception):
        return None
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def members(entry: Entry) -> Iterator[Entry]:
    """The methods and properties with docstrings. Only a result also shows its inherited ones."""
    owners = own_bases(entry.thing)[: None if entry.name in RESULTS else 1]
    seen = set(INTERNAL)
    for name, member in (item for owner in owners for item in vars(owner).items()):
        is_member = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_member and member.__doc__ and name[0] != "_" and name not in seen:
            seen.add(name)
            yield entry_of(f"{entry.short_name}.{name}", member)


def is_documented(name: str, entry: Entry) -> bool:
    if any(name in names.split(", ") for names in entry.table):
        return True
    text = "\n".join([entry.prose, *entry.table.values()])
    is_symbol = re.fullmatch(r"[A-Za-z]\d?", name)
    # A transpose or an index is a letter to `\b`.
    if re.search(rf"(?<![a-z]){name}(?![a-z])" if is_symbol else rf"`{name}\b", text):
        return True
    cited = re.findall(r"(?:those|arguments)\s+of\s+`(\w+)`", text)
    others = (other for other in PUBLIC if other.rpartition(".")[2] in cited)
    return any(is_documented(name, entry_of(other, PUBLIC[other])) for other in others)


def names_to_document(entry: Entry) -> Iterator[str]:
    if entry.name in RESULTS:
        yield from fields(entry.thing)
    for parameter in signature(entry.thing) or ():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            yield from typing.get_args(parameter.annotation)[0].__annotations__
        else:
            yield parameter.name


def entries() -> list[Entry]:
    return [entry_of(name, thing) for name, thing in (PUBLIC | RESULTS).items()]


def undocumented() -> list[str]:
    missing = []
    for entry in (each for top in entries() for each in (top, *members(top))):
        names = [name for name in names_to_document(entry) if not is_documented(name, entry)]
        names += [] if entry.prose else ["its docstring"]
        missing += [f"{entry.name}: {', '.join(names)}"] if names else []
    return missing


def link(name: str) -> str:
    return f"[`{name.rpartition('.')[2]}`](#{name.replace('.', '').lower()})"


def markdown(text: str) -> str:
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def call(entry: Entry) -> str:
    """Without the annotations, which spell out all of NumPy's array-likes."""
    parameters = signature(entry.thing)
    if parameters is None:
        return entry.name
    bare = [each.replace(annotation=each.empty) for each in parameters]
    return f"{entry.name}{inspect.Signature(bare)}"


def paragraphs(entry: Entry) -> Iterator[str]:
    yield f"### {entry.name}"
    if signature(entry.thing) is not None:
        lines = textwrap.fill(call(entry), 100, subsequent_indent="    ", break_on_hyphens=False)
        yield f"```text\n{lines}\n```"
    yield markdown(entry.prose)
    if inspect.isclass(entry.thing) and issubclass(entry.thing, Enum):
        yield ", ".join(f"`{each.value}`" for each in entry.thing)
    if entry.table:
        rows = [f"| {'field' if entry.name in RESULTS else 'name'} | meaning |", "|---|---|"]
        for names, text in entry.table.items():
            cell = markdown(" ".join(text.split())).replace("|", r"\|")
            rows.append(f"| `{names.replace(', ', '`, `')}` | {cell} |")
        yield "\n".join(rows)
    if is_ours(kind := returned(entry.thing)):
        yield f"Result: {link(kind.__name__)}."
    for member in members(entry):
        yield f"**`{call(member)}`**  \n{markdown(member.prose)}"


def page() -> str:
    topics: dict[str, list[Entry]] = {title: [] for title in TOPICS.values()}
    for entry in sorted(entries(), key=lambda entry: inspect.isclass(entry.thing)):
        package = "results" if entry.name in RESULTS else entry.thing.__module__.split(".")[1]
        topics[TOPICS.get(package, TOPICS["runtime"])].append(entry)
    index = [
        f"| {title} | {', '.join(link(entry.name) for entry in listed)} |"
        for title, listed in topics.items()
    ]
    parts = [INTRODUCTION.strip(), "\n".join(["| topic | names |", "|---|---|", *index])]
    for title, listed in topics.items():
        parts += [f"## {title}", *(text for entry in listed for text in paragraphs(entry))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    if missing := undocumented():
        sys.exit("\n".join(["These are not documented:", *missing]))
