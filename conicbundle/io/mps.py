"""MPS and QPS files, in fixed columns or free: their lines, sections and fields."""

import re
from collections.abc import Callable

from conicbundle.io.mps_entries import Fault
from conicbundle.io.mps_model import Model
from conicbundle.io.text import Text, excerpt, read_text
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.runtime.atomic import FilePath

_Handler = Callable[[list[str]], None]

_MOST_FIELDS = 8
_WITH_A_WORD = {"OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
# The six fields of a card. A number may run on into the gap behind it.
_CARD = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.{23}).{8}")
_CARD_WIDTH = 80
_MAXIMISE_REMARK = re.compile(r"\*\s*(OBJ)?SENSE\W+MAX", re.IGNORECASE)


def read_mps(
    path: FilePath, *, relax: bool = False, maximize: bool | None = None
) -> QuadraticProgram:
    """Read the linear or quadratic program in the MPS or QPS file at `path`, maybe compressed.

    Integer variables and quadratic constraints raise `InputError`, as does anything ambiguous.
    `relax` drops integrality instead, and `maximize` overrides the file's sense.
    """
    text = read_text(path)
    text.refuse_foreign("mps")
    faults: list[tuple[int, Fault]] = []
    # Only fixed columns can tell where a name with blanks ends, and such a name always leaves
    # the free reading with a wrong number of fields or an unknown name.
    for fixed in (False, True):
        reader = _Reader(Model(relax), fixed)
        try:
            reader.read(text)
            problem = reader.model.problem(maximize)
        except Fault as fault:
            faults.append((reader.model.line, fault))
        else:
            for line, remark in reader.model.remarks:
                text.warn(line, remark)
            return problem
    line, furthest = max(faults, key=lambda found: found[0])
    raise text.error(furthest.line or line, str(furthest))


class _Reader:
    def __init__(self, model: Model, fixed: bool) -> None:
        self.model = model
        self._fixed = fixed
        self._handlers: dict[str, _Handler] = {
            "OBJSENSE": model.set_sense,
            "OBJSENS": model.set_sense,
            "OBJNAME": model.name_objective,
            "ROWS": model.add_row,
            "COLUMNS": model.add_coefficients,
            "RHS": model.add_right_sides,
            "RANGES": model.add_ranges,
            "BOUNDS": model.add_bound,
            "QUADOBJ": model.add_triangle_entries,
            "QSECTION": model.add_triangle_entries,
            "QMATRIX": model.add_matrix_entries,
            "ENDATA": _refuse_epilogue,
        }
        self._titles = {"NAME", *self._handlers, *_REFUSED}
        self._handle: _Handler = _refuse_prologue
        self._section = ""

    def read(self, text: Text) -> None:
        model = self.model
        for model.line, line in text.lines():
            fields = line.split(None, _MOST_FIELDS)
            if not fields or line[0] == "*" or fields[0] == "*":
                if _MAXIMISE_REMARK.match(line):
                    model.maximise_remark = model.line
            elif (len(fields) <= 2 or not model.has_rows) and self._is_title(line, fields):
                self._begin(fields[0].upper(), fields[1:])
            else:
                fields = _card_fields(line, self._section) if self._fixed else fields
                self._handle(self._without_remark(fields) if "$" in line else fields)
        if self._section != "ENDATA":
            raise Fault("the file ends without ENDATA, so it may be cut short")

    def _is_title(self, line: str, fields: list[str]) -> bool:
        word = fields[0].upper()
        if word in self._titles:
            return len(fields) == 1 or word in _WITH_A_WORD or not self.model.has_rows
        in_margin = len(fields) == 1 and not line[0].isspace()
        if in_margin and self._section not in ("", "OBJSENSE", "OBJSENS", "OBJNAME", "ENDATA"):
            raise Fault(f"unknown section {excerpt(fields[0])}")
        return False

    def _begin(self, section: str, words: list[str]) -> None:
        if section in _REFUSED:
            raise Fault(f"{_REFUSED[section]} ({section}) are not supported")
        if self._section == "ENDATA":
            _refuse_epilogue([section])
        if self._section.startswith("OBJSENS") and self.model.maximize is None:
            raise Fault("OBJSENSE says neither MIN nor MAX")
        if section == "NAME":
            self.model.name, self._handle = " ".join(words), _refuse_prologue
            self._section = ""
            return
        self._section, self._handle = section, self._handlers[section]
        if words and section != "QSECTION":
            (self._handle if section in _WITH_A_WORD else _refuse_prologue)(words)
        elif words and words[0] != self.model.objective:
            raise Fault("quadratic constraints (QSECTION of a row) are not supported")

    def _without_remark(self, fields: list[str]) -> list[str]:
        """A remark starts with $ at the third field or later, unless that is a name."""
        for index, field in enumerate(fields[2:], 2):
            if field.startswith("$") and not self.model.knows(field):
                return fields[:index]
        return fields


def _card_fields(line: str, section: str) -> list[str]:
    """The fields as the free form has them, with '' for a name that is left out."""
    if section.startswith("OBJ"):
        return [line.strip()]
    card = _CARD.fullmatch(line.ljust(_CARD_WIDTH))
    if card is None:
        raise Fault("the fields are not in the fixed columns that names with blanks need")
    kind, name, *rest = (field.strip() for field in card.groups())
    return [*([kind] if kind else []), name, *filter(None, rest)]


def _refuse_prologue(fields: list[str]) -> None:
    raise Fault(f"expected an MPS section such as NAME or ROWS, but found {excerpt(fields[0])}")


def _refuse_epilogue(fields: list[str]) -> None:
    raise Fault(f"{excerpt(fields[0])} follows ENDATA, and would be lost")
