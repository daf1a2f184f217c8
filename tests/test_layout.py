"""The shape of the package: what imports what, what loads when, and what is exported."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import conicbundle as cb

PACKAGE = Path(cb.__file__).parent
ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli interop io",
    "sdp",
    "graphs",
    "bundle",
    "lowrank",
    "barrier qp",
    "subproblem proof",
    "linalg",
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = {
    module_name(path): {name for name in imports_of(path) if name.startswith("conicbundle.")}
    for path in PACKAGE.rglob("*.py")
    if path.name != "__main__.py"
}


def depth(module):
    folder = module.split(".")[1]
    return next((k for k, layer in enumerate(LAYERS) if folder in layer.split()), len(LAYERS))


def test_imports_point_down():
    upward = [(a, b) for a, imported in IMPORTS.items() for b in imported if depth(b) < depth(a)]
    assert not upward


def test_the_files_and_packages_of_a_folder_form_no_cycle():
    needs = defaultdict(set)
    for module, imported in IMPORTS.items():
        for other in (imported & IMPORTS.keys()) - {module}:
            ours, theirs = module.split("."), other.split(".")
            fork = 1 + sum(ours[:k] == theirs[:k] for k in range(1, len(ours) + 1))
            needs[".".join(ours[:fork])].add(".".join(theirs[:fork]))
    assert set(TopologicalSorter(needs).static_order()) >= set(needs)


@pytest.mark.parametrize("tree", ["conicbundle", "cython_kernels", "tests", "benchmarks"])
def test_a_folder_can_be_taken_in_at_a_glance(tree):
    sources = [*(ROOT / tree).rglob("[!_]*.py"), *(ROOT / tree).rglob("*.pyx")]
    assert max(Counter(source.parent for source in sources).values()) <= 16


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    names = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {name.partition(".")[0] for name in names.stderr.split()}


@pytest.mark.parametrize(
    "code", ["import conicbundle", "from conicbundle.cli.main import main; main(['--help'])"]
)
def test_starting_up_loads_no_numerical_package(code):
    assert not loaded_by(code) & {"numpy", "scipy", "matplotlib", "cvxpy", "dask", "sksparse"}


def test_the_public_names_need_no_extra():
    loaded = loaded_by("from conicbundle import *")
    assert not loaded & {"matplotlib", "cvxpy", "dask", "distributed", "networkx"}


def test_type_checkers_see_the_same_names():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text())
    declared = {
        alias.name for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    assert declared == set(cb.__all__)


def test_kernels_that_are_not_built_name_the_remedy(tmp_path):
    (tmp_path / "kernels").mkdir()
    (tmp_path / "kernels/__init__.py").write_bytes((PACKAGE / "_kernels/__init__.py").read_bytes())
    failed = subprocess.run(
        [sys.executable, "-c", "import kernels"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install ." in failed.stderr
