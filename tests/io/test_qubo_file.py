"""Each file is compared with its source's own definition, at every point."""

import json
import warnings
from fractions import Fraction
from itertools import product

import dimod
import numpy as np
import pytest
from dimod.serialization import coo
from hypothesis import given
from hypothesis import strategies as st

from conicbundle import InputError
from conicbundle.cli.main import main
from conicbundle.io.qubo_file import read_qubo

pytestmark = pytest.mark.filterwarnings("error")

BQPJSON = {
    "version": "1.0.0",
    "variable_ids": [5, 1, 3],
    "variable_domain": "spin",
    "scale": 2.5,
    "offset": -0.1,
    "linear_terms": [{"id": 1, "coeff": 1.25}, {"id": 5, "coeff": -1}],
    "quadratic_terms": [
        {"id_tail": 1, "id_head": 3, "coeff": -2},
        {"id_tail": 3, "id_head": 1, "coeff": 0.5},
    ],
}
COUPLERS = "p qubo 0 2 1 1|0 0 1|0 1 -3"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def written(lines, name="q"):
        """`|` stands for the end of a line."""
        (folder / name).write_text(lines.replace("|", "\n"))
        return folder / name

    return written


def check(path, capsys, function, levels, **options):
    """The whole function, and the least value that the command finds."""
    model = read_qubo(path, **options).model
    values = []
    for x in product(levels, repeat=model.variables):
        values.append(function(dict(zip(model.labels, x, strict=True))))
        assert model.value_at(np.array(x)) == pytest.approx(values[-1])
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["qubo", str(path), "--json", "--quiet", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    found = function(dict(zip(result["labels"], result["x"], strict=True)))
    assert result["lower_bound"] <= min(values) == found == pytest.approx(result["fun"])


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("fields", [{}, {0: -1.5, 40: 2}])
def test_what_dimod_writes(written, capsys, vartype, fields):
    bqm = dimod.BQM(fields, {(0, 1): 1, (0, 7): 1, (1, 7): 0.75}, 0, vartype)
    levels, format = bqm.vartype.value, "coo-spin" if vartype == "SPIN" else "coo"
    check(written(coo.dumps(bqm, vartype_header=True)), capsys, bqm.energy, levels)
    check(written(coo.dumps(bqm)), capsys, bqm.energy, levels, format=format)
    with pytest.raises(InputError, match="--format coo-spin"):
        read_qubo(written(coo.dumps(bqm)))


def test_qubist(written, capsys):
    def energy(s):
        return 1.5 * s[1] - 0.5 * s[0] - 2 * s[1] * s[3] + s[0] * s[1]

    lines = "4 4|1 1 1.5|0 0 -0.5|1 3 -2|0 1 1"
    check(written(lines, "q.qh"), capsys, energy, (-1, 1))
    check(written(lines), capsys, energy, (-1, 1), format="qubist")
    assert main(["qubo", str(written(lines, "q.qh")), "--quiet"]) == 0
    assert "over 4 spins\nread as      Qubist: indices from 0" in capsys.readouterr().out


@pytest.mark.parametrize(("domain", "levels"), [("spin", (-1, 1)), ("boolean", (0, 1))])
def test_bqpjson(written, capsys, domain, levels):
    def value(b):
        return 2.5 * (1.25 * b[1] - b[5] - 1.5 * b[1] * b[3] - 0.1)

    check(written(json.dumps(BQPJSON | {"variable_domain": domain})), capsys, value, levels)


@pytest.mark.parametrize(
    ("lines", "offset", "scale"),
    [
        (f"c id : 0|c scale : 0.5|c offset : -4e1|{COUPLERS}", -40, 0.5),
        (f"C offset 0.1|{COUPLERS}|c Scale=-2", Fraction(1, 10), -2),
        (f"c scale free|c scale : 0|{COUPLERS}", 0, 0),
        ("# ObjectiveOffset 40|# Vars Non-zeros|2 2|1 1 1|1 2 -1.5", 40, 1),
    ],
)
def test_offsets_and_scales_belong_to_the_value(written, capsys, lines, offset, scale):
    def value(x):
        first, second = x.values()
        return scale * (first - 3 * first * second + offset)

    check(written(lines), capsys, value, (0, 1))
    rule = read_qubo(written(lines)).rule
    assert ("offset" in rule, "scale" in rule) == (offset != 0, scale != 1)


def test_three_rows_are_a_matrix_if_they_look_like_one(written):
    with pytest.warns(UserWarning, match="taken as a matrix"):
        assert read_qubo(written("1 2 0|0 3 1|0 0 -2")).model.values.tolist() == [1, 2, 3, 1, -2]
    assert read_qubo(written("0 1 1|0 2 1|1 2 1"), format="matrix").model.values.sum() == 9


@pytest.mark.parametrize(
    ("lines", "problem", "cause"),
    [
        ("2|1 1|1 1 1|1 0", None, "q:1: .* --problem 1 to 2"),
        ("2|1 1|1 1 1|1 0", 3, "--problem 1 to 2"),
        ("3|1 1|1 1 1|1 0", 1, "promises 3 problems, but the file is cut short after 2"),
        ("2|1 1|1 1 1|2 2|1 1 1", 1, "q:4: .* cut short after 1"),
        ("1|1 1|1 1 1", 0, "no problem 0"),
        (COUPLERS, 2, "no problem 2"),
        ("2 1|0 1 1", None, "q:2: .* --format qubist"),
        ("# vartype=INTEGER|0 1 1", None, "q:1: the vartype is BINARY or SPIN"),
        ("# vartype=SPIN|0 1 1|x 1 1", None, "q:3: 'x'"),
        (f"c offset : 1,5|{COUPLERS}", None, "q:1: the offset '1,5' is not a finite number"),
        (f"c scale : NaN|{COUPLERS}", None, "not a finite number"),
        (f"c offset 1|c offset 2|{COUPLERS}", None, "q:2: another offset"),
        (json.dumps(BQPJSON)[:-9], None, "q:1: cannot be read as JSON"),
        ('{"nodes": []}', None, "variable_domain is missing"),
        (json.dumps(BQPJSON | {"variable_ids": [1, 3]}), None, "id 5 is not among"),
        (json.dumps(BQPJSON | {"offset": np.nan}), None, "offset cannot be 'nan'"),
        (json.dumps(BQPJSON | {"linear_terms": [{"id": 1, "coeff": 1}] * 2}), None, "twice"),
    ],
)
def test_errors(written, lines, problem, cause):
    with pytest.raises(InputError, match=cause):
        read_qubo(written(lines), problem=problem)


SAMPLES = [
    json.dumps(BQPJSON),
    f"c offset : 4|{COUPLERS}",
    "# vartype=SPIN|0 1 1|0 2 1|1 2 1",
    "2|2 1|1 2 3|1 1|1 1 1",
    ",a,b|b,1,2|a,3,4",
]


@given(text=st.sampled_from(SAMPLES), data=st.data())
def test_any_mutation_gives_a_message_or_a_sound_model(written, text, data):
    start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 9))
    patch = data.draw(st.text('019 |,;."#-ecp{}[]', max_size=3))
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            path = written(text[:start] + patch + text[start + length :])
            model = read_qubo(path, problem=1).model
    except InputError:
        return
    assert np.isfinite(float(model.value_at(np.ones(model.variables, int))))
