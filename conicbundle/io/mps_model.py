"""What the records of an MPS file mean."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from conicbundle.io.mps_entries import Entries, Fault, parse_bound, parse_coefficient
from conicbundle.io.text import excerpt
from conicbundle.qp.problem import QuadraticProgram
from conicbundle.runtime.arrays import Floats, Sparse

_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False}
_SENSES |= {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
# The bounds that make a variable integer or semi-continuous, and what relaxing leaves of them.
_RELAXED = {"BV": "BV", "LI": "LO", "UI": "UP", "SC": "SC", "SI": "SC"}
_WITHOUT_VALUE = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class Model:
    """Gathers a problem record by record. `line` is the line that is being read."""

    def __init__(self, relax: bool) -> None:
        self._relax, self._among_integers = relax, False
        self.line = 0
        self.name = ""
        self.objective: str | None = None
        self.maximize: bool | None = None
        self.maximise_remark: int | None = None
        self.remarks: list[tuple[int | None, str]] = []
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._column = ""
        self._coefficients, self._triangle, self._square = Entries(), Entries(), Entries()
        self._right_sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._bounds = _Bounds()
        self._sets: dict[str, dict[str, bool]] = {"RHS": {}, "RANGES": {}, "BOUNDS": {}}

    @property
    def has_rows(self) -> bool:
        return bool(self._rows)

    def knows(self, name: str) -> bool:
        return name in self._rows or name in self._columns

    def set_sense(self, fields: list[str]) -> None:
        sense = _SENSES.get(" ".join(fields).upper())
        if sense is None:
            raise Fault(f"OBJSENSE must be MIN or MAX, not {excerpt(' '.join(fields))}")
        if self.maximize not in (None, sense):
            raise Fault("OBJSENSE says both MIN and MAX")
        self.maximize = sense

    def name_objective(self, fields: list[str]) -> None:
        if self._right_sides or len(self._triangle):
            raise Fault("OBJNAME must come before the sections that use the objective")
        self.objective = " ".join(fields)

    def add_row(self, fields: list[str]) -> None:
        _expect(fields, (2,), "a type and a row's name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "E", "L", "G"):
            raise Fault(f"a row's type must be N, E, L or G, not {excerpt(fields[0])}")
        if name in self._rows:
            raise Fault(f"there is a row {excerpt(name)} already")
        if kind == "N" and self.objective is None:
            self.objective = name
        self._rows[name] = len(self._kinds)
        self._kinds.append(kind)

    def add_coefficients(self, fields: list[str]) -> None:
        if len(fields) > 1 and fields[1] in ("'MARKER'", "MARKER") and not self.knows(fields[1]):
            self._add_marker(fields[-1].strip("'"))
            return
        _expect(fields, (3, 5), "a column, and one or two pairs of a row and a number")
        self._column = fields[0] or self._column
        column = self._columns.setdefault(self._column, len(self._columns))
        if self._among_integers:
            self._bounds.marked.setdefault(column, self.line)
        for at in range(1, len(fields), 2):
            self._coefficients.add(self._row(fields[at]), column, self.line, fields[at + 1])

    def add_right_sides(self, fields: list[str]) -> None:
        for row, name, field in self._row_values("RHS", fields, self._right_sides):
            value, kind = parse_bound(field), self._kinds[row]
            if name == self.objective:
                value = parse_coefficient(field)
            elif math.isinf(value) and kind not in ("N", "L" if value > 0 else "G"):
                raise Fault(f"the {kind} row {excerpt(name)} can never reach {value:+}")
            self._right_sides[row] = value

    def add_ranges(self, fields: list[str]) -> None:
        for row, _, field in self._row_values("RANGES", fields, self._ranges):
            self._ranges[row] = parse_bound(field)

    def add_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind = kind.upper()
        if kind in _RELAXED:
            self._check_relaxed(kind)
            kind = _RELAXED[kind]
        if kind not in ("LO", "UP", "FX", "SC", *_WITHOUT_VALUE):
            raise Fault(f"unknown type of bound {excerpt(fields[0])}")
        # A number after FR, MI, PL or BV means nothing, and may be there or not.
        if kind in _WITHOUT_VALUE and len(rest) in (1, 2) and rest[-1] in self._columns:
            rest.append("0")
        elif kind in _WITHOUT_VALUE and len(rest) in (1, 2) and rest[0] not in self._columns:
            self._known_column(rest[-1])
        _expect([kind, *rest], (3, 4), "a type of bound, a set's name, a column and a number")
        column, value = self._known_column(rest[-2]), parse_bound(rest[-1])
        if self._in_first_set("BOUNDS", rest[:-2]):
            self._bounds.add(kind, column, value, self.line)

    def add_triangle_entries(self, fields: list[str]) -> None:
        self._add_quadratic(self._triangle, fields)

    def add_matrix_entries(self, fields: list[str]) -> None:
        self._add_quadratic(self._square, fields)

    def problem(self, maximize: bool | None) -> QuadraticProgram:
        if not self._columns:
            raise Fault("the file has no COLUMNS")
        maximize = self.maximize if maximize is None else maximize
        if self.maximise_remark and maximize is None:
            remark = (
                "this comment asks for a maximum, but without OBJSENSE it is a minimum; "
                "--maximize overrides that"
            )
            self.remarks.append((self.maximise_remark, remark))
        matrix = self._coefficients.matrix((len(self._rows), len(self._columns)))
        cost, constant = np.zeros(len(self._columns)), 0.0
        if self.objective is not None:
            row = self._rows.get(self.objective)
            if row is None or self._kinds[row] != "N":
                raise Fault(f"OBJNAME names {excerpt(self.objective)}, which is no N row")
            cost, constant = matrix[[row]].toarray()[0], 0.0 - self._right_sides.get(row, 0.0)
        constraints = {name: row for name, row in self._rows.items() if self._kinds[row] != "N"}
        limits = np.reshape([self._row_limits(row) for row in constraints.values()], (-1, 2))
        return QuadraticProgram(
            cost,
            Q=self._hessian(),
            A=matrix[np.array(list(constraints.values()), dtype=int)],
            row_bounds=tuple(limits.T),
            bounds=self._bounds.arrays(len(self._columns), self.remarks),
            constant=constant,
            maximize=bool(maximize),
            name=self.name,
            row_names=list(constraints),
            column_names=list(self._columns),
        )

    def _add_marker(self, word: str) -> None:
        if word not in ("INTORG", "INTEND"):
            raise Fault(f"the marker {excerpt(word)} is not supported")
        self._check_relaxed("MARKER")
        self._among_integers = word == "INTORG"

    def _check_relaxed(self, cause: str) -> None:
        if not self._relax:
            raise Fault(
                f"integer and semi-continuous variables are not supported ({cause}); "
                "--relax solves the continuous relaxation"
            )

    def _row_limits(self, row: int) -> tuple[float, float]:
        kind, side = self._kinds[row], self._right_sides.get(row, 0.0)
        width = self._ranges.get(row, 0.0 if kind == "E" else math.inf)
        if math.isinf(side):
            return -math.inf, math.inf
        if kind == "L" or (kind == "E" and width < 0):
            return side - abs(width), side
        return side, side + abs(width)

    def _hessian(self) -> Sparse:
        size, triangle = len(self._columns), self._triangle
        if len(self._square):
            if len(triangle):
                raise Fault("Q is given twice, by QUADOBJ and by QMATRIX")
            cause = "this entry has no equal across the diagonal; QMATRIX holds both triangles"
            return self._square.whole_symmetric(size, cause)
        if triangle.has_both_triangles(size):
            cause = (
                "QUADOBJ holds entries of both triangles, but this one has no equal in the other"
            )
            whole = triangle.whole_symmetric(size, cause)
            self.remarks.append((None, "QUADOBJ holds both triangles; each entry counts once"))
            return whole
        half = triangle.matrix((size, size))
        return half + half.T - sp.diags_array(half.diagonal())

    def _add_quadratic(self, entries: Entries, fields: list[str]) -> None:
        _expect(fields, (3, 5), "two columns and a number")
        first = self._known_column(fields[0])
        for at in range(1, len(fields), 2):
            entries.add(first, self._known_column(fields[at]), self.line, fields[at + 1])

    def _row_values(
        self, section: str, fields: list[str], earlier: dict[int, float]
    ) -> Iterator[tuple[int, str, str]]:
        _expect(fields, (2, 3, 4, 5), "a set's name, and one or two pairs of a row and a number")
        first = len(fields) % 2
        wanted = self._in_first_set(section, fields[:first])
        for name, field in zip(fields[first::2], fields[first + 1 :: 2], strict=True):
            row = self._row(name)
            if wanted and row in earlier:
                raise Fault(f"{section} has a value for the row {excerpt(name)} already")
            if wanted:
                yield row, name, field

    def _in_first_set(self, section: str, name: list[str]) -> bool:
        """By custom a file may hold several sets of values, and the first is the problem's."""
        if not any(name):
            return True
        sets = self._sets[section]
        if name[0] not in sets:
            sets[name[0]] = not sets
            if len(sets) == 2:
                remark = f"only the first {section} set is used, not {excerpt(name[0])}"
                self.remarks.append((self.line, remark))
        return sets[name[0]]

    def _row(self, name: str) -> int:
        if name not in self._rows:
            raise Fault(f"the row {excerpt(name)} is not in ROWS")
        return self._rows[name]

    def _known_column(self, name: str) -> int:
        if name not in self._columns:
            raise Fault(f"the column {excerpt(name)} is not in COLUMNS")
        return self._columns[name]


class _Bounds:
    def __init__(self) -> None:
        self.marked: dict[int, int] = {}  # the columns between integer markers, and their lines
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._stated: dict[tuple[str, int], tuple[float, int]] = {}

    def add(self, kind: str, column: int, value: float, line: int) -> None:
        earlier, where = self._stated.setdefault((kind, column), (value, line))
        if earlier != value:
            raise Fault(f"line {where} gave this column another {kind} bound")
        low, high = _WITHOUT_VALUE.get(kind) or (
            None if kind in ("UP", "SC") else value,
            None if kind == "LO" else value,
        )
        if low == math.inf or high == -math.inf:
            raise Fault(f"no number meets a {kind} bound of {value:+}")
        if low is not None:
            self._lower[column] = low
        if high is not None:
            self._upper[column] = high

    def arrays(self, size: int, remarks: list[tuple[int | None, str]]) -> tuple[Floats, Floats]:
        lower, upper = np.zeros(size), np.full(size, np.inf)
        lower[list(self._lower)] = list(self._lower.values())
        upper[list(self._upper)] = list(self._upper.values())
        for kind, j in self._stated:
            if kind == "SC":  # the variable is 0 or within its bounds
                lower[j], upper[j] = min(lower[j], 0), max(upper[j], 0)
        bounded = {j for _, j in self._stated}
        if binary := [j for j in self.marked if j not in bounded]:
            upper[binary] = 1
            remark = f"integer variables without bounds ({len(binary)}) are taken as binary"
            remarks.append((self.marked[binary[0]], remark))
        if freed := [j for j in self._upper if upper[j] < 0 and j not in self._lower]:
            lower[freed] = -np.inf
            remark = "a negative UP bound without a lower one makes that -inf, and not 0"
            remarks.append((self._stated["UP", freed[0]][1], remark))
        return lower, upper


def _expect(fields: list[str], counts: tuple[int, ...], what: str) -> None:
    if len(fields) not in counts:
        raise Fault(f"expected {what}, but found {excerpt(' '.join(fields))}")
