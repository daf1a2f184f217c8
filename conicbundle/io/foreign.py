"""Telling well-known formats by their first bytes, so that a refusal can name them."""

import re
from typing import Literal, NamedTuple

Family = Literal["graph", "qubo", "mps", "sdpa"]

START_BYTES = 1 << 16


class _Format(NamedTuple):
    description: str
    start: bytes
    family: Family | None = None  # of the reader that takes it


_BINARY = {
    rb"PK\x03\x04": "a zip archive or a workbook: unpack it, or export CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: export CSV",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is HDF5: save it with -v7",
    rb"\x89HDF": "an HDF5 file: export its data as text or .npy",
    rb"PAR1.{0,40}\0": "a Parquet file: export CSV",
    rb"ARROW1\0": "an Arrow or Feather file: export CSV",
    rb"SQLite format": "an SQLite database: export CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to open: export its data",
    rb"\x28\xb5\x2f\xfd": "compressed by Zstandard: unpack it",
    rb"7z\xbc\xaf": "a 7-Zip archive: unpack it",
    rb"Rar!\x1a": "a RAR archive: unpack it",
    rb".{257}ustar {0,2}\0": "a tar archive: unpack it",
    rb"%PDF-\d": "a PDF document",
}
_REMARKS = rb"(?:\s|(?:[#%\\*]|//)[^\n]*+)*+"
_AS_GRAPH = "export an edge list or GraphML"
_SCOTCH = "a Scotch graph: convert it to METIS with Scotch's `gcv -oc`"
_TEXT = (
    _Format("a web page, perhaps of a download that failed", rb"\s*<(!doctype html|html)"),
    _Format("a Git LFS pointer: run `git lfs pull`", rb"version https://git-lfs"),
    _Format(
        f"Graphviz DOT: {_AS_GRAPH}", _REMARKS + rb'(strict\s+)?(di)?graph(\s+(\w+|".*?"))?\s*\{'
    ),
    _Format(
        "a bqpjson file, which `conicbundle qubo` takes", rb'\s*\{(?s:.*?)"linear_terms"', "qubo"
    ),
    _Format(f"JSON: {_AS_GRAPH}", rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:'),
    _Format(f"graph6 or sparse6: {_AS_GRAPH}", rb">>(di)?(graph|sparse)6<<"),
    _Format(f"a LEDA graph: {_AS_GRAPH}", _REMARKS + rb"LEDA\.GRAPH"),
    _Format(f"UCINET's DL format: {_AS_GRAPH}", rb"\s*dl[\s,]+(n|nr|format)\s*="),
    _Format(f"a Tulip graph: {_AS_GRAPH}", rb"\s*\(tlp\s"),
    _Format(f"SteinLib's STP format: {_AS_GRAPH}", rb"\s*33D32945"),
    _Format(_SCOTCH, rb"\s*0\s*\n\s*\d+[ \t]+\d+\s*\n\s*[01][ \t]+[01]{1,3}\s*\n"),
    _Format(f"a TSPLIB file: {_AS_GRAPH}", rb"\s*NAME\s*:(.*\n){1,9}\s*(DIMENSION|TYPE)\s*:"),
    _Format(
        "a Harwell-Boeing or Rutherford-Boeing matrix: convert it to Matrix Market",
        rb".*\n[ \d]+\n[rcpi][suhzr][ae] [ \d]+\n *\(",
    ),
    _Format(
        "in the CPLEX LP format: have its program, or HiGHS, write it as MPS",
        _REMARKS
        + rb"(min|max)(imi[sz]e|imum)?\s(?s:.*?)"
        + rb"\n[ \t]*+(subject to|such that|s\.t\.|(st|bounds|end)[ \t]*+\n)",
    ),
    _Format("in lp_solve's LP format: write it as MPS", rb"\s*(/\*(?s:.*?)\*/\s*)?(min|max):.*;"),
    _Format(
        "in the Conic Benchmark Format (CBF): convert it to SDPA", _REMARKS + rb"VER\s+\d\s+[#A-Z]"
    ),
    _Format("AMPL's .nl format: write it as MPS", rb"[gb]\d( +\d+)+\s+# problem"),
    _Format("in QPLIB's format: use its MPS or LP version", rb"QPLIB_\d+\s"),
    _Format(
        "an MPS file, which `conicbundle qp` takes",
        _REMARKS + rb"(NAME.*\s+)?(OBJ(?s:.{0,99}?))?ROWS\s+[NLGE]\s",
        "mps",
    ),
    _Format("a qbsolv file, which `conicbundle qubo` takes", rb"(\s|c[^\n]*+)*+p\s+qubo\s", "qubo"),
    _Format("a DIMACS graph", rb"(\s|c[^\n]*+)*+p\s+(edges?|col)\s+\d", "graph"),
)
_SUFFIXES = {
    ".g6": _Format(f"graph6: {_AS_GRAPH}", rb"[?-~]+\n"),
    ".s6": _Format(f"sparse6: {_AS_GRAPH}", rb":[?-~]+\n"),
    ".grf": _Format(_SCOTCH, rb"\s*0\s+\d+\s+\d+\s+[01]\s+[01]{3}\s"),
    ".dat-s": _Format("an SDPA file, which `conicbundle sdp` takes", rb"", "sdpa"),
}


def binary_format(start: bytes) -> str | None:
    """What a file that begins so is, and what to do with it; None if it may be text."""
    return next(
        (what for magic, what in _BINARY.items() if re.match(magic, start, re.DOTALL)), None
    )


def foreign_format(data: bytes, suffix: str, family: Family) -> str | None:
    """The same for a text that the readers of this family do not take."""
    start = data[:START_BYTES] + b"\n"
    for known in (*_TEXT, *filter(None, [_SUFFIXES.get(suffix)])):
        if known.family != family and re.match(known.start, start, re.IGNORECASE):
            return known.description
    return None
