"""Random graphs survive each format, and a damaged file is never read wrongly in silence."""

import io
import re
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from conicbundle.io import GRAPH_FORMATS
from conicbundle.io.graph_file import read_graph
from conicbundle.runtime.errors import InputError


def entries(matrix, weighted):
    return [
        f"{i + 1} {j + 1}" + f" {matrix[i, j]}" * weighted for i, j in np.argwhere(np.tril(matrix))
    ]


def rudy(matrix, weighted):
    edges = entries(matrix, weighted)
    return [f"{len(matrix)} {len(edges)}", *edges]


def dimacs(matrix, weighted):
    header, *edges = rudy(matrix, weighted)
    return [f"p edge {header}", *(f"e {edge}" for edge in edges)]


def metis(matrix, weighted):
    rows = [
        " ".join(f"{j + 1}" + f" {row[j]}" * weighted for j in row.nonzero()[0]) for row in matrix
    ]
    return [rudy(matrix, weighted)[0] + " 1" * weighted, *rows]


def hmetis(matrix, weighted):
    nets = [
        f"{matrix[i, j]} " * weighted + f"{i + 1} {j + 1}" for i, j in np.argwhere(np.tril(matrix))
    ]
    return [f"{len(nets)} {len(matrix)}" + " 1" * weighted, *nets]


def matrix_market(matrix, weighted):
    file = io.BytesIO()
    symmetry = "symmetric" if len(matrix) % 2 else "general"
    field = "real" if weighted else "pattern"
    scipy.io.mmwrite(file, sp.coo_array(matrix), field=field, symmetry=symmetry)
    return [line for line in file.getvalue().decode().splitlines() if line != "%"]


WRITERS = dict(
    zip(GRAPH_FORMATS, (rudy, dimacs, metis, hmetis, matrix_market, entries), strict=True)
)


@st.composite
def graph_files(draw, format):
    n, weighted = draw(st.integers(2, 9)), draw(st.booleans())
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    weights = rng.choice([1, 1, 2, 10, -1, rng.normal()], (n, n)) if weighted else np.ones((n, n))
    upper = np.triu(weights * (rng.random((n, n)) < rng.uniform(0.2, 1)), 1)
    assume(upper.any())
    matrix = upper + upper.T
    lines = [re.sub(r"\.0\b", "", line) for line in WRITERS[format](matrix, weighted)]
    if format == "edge-list":  # which cannot hold isolated vertices
        matrix = matrix[np.ix_(matrix.any(0), matrix.any(0))]
    return matrix, lines


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("graphs") / "g"

    def read(lines, format=None):
        """The matrix, or None after an error; and all that the user was told."""
        path.write_text("\n".join(lines) + "\n")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                matrix = read_graph(path, format=format).adjacency
            except InputError as error:
                matrix, caught = None, [warnings.WarningMessage(error, UserWarning, "", 0)]
        messages = [str(warning.message) for warning in caught]
        assert all(re.fullmatch(rf"{re.escape(str(path))}(:\d+)?: .*", told) for told in messages)
        return matrix, messages

    return read


@pytest.mark.parametrize("format", GRAPH_FORMATS)
@given(data=st.data())
def test_round_trip(read, format, data):
    matrix, lines = data.draw(graph_files(format))
    given_format, messages = read(lines, format)
    assert np.array_equal(given_format.toarray(), matrix)
    assert not messages
    detected, messages = read(lines)
    if detected is None or not np.array_equal(detected.toarray(), matrix):
        assert format in ("rudy", "metis", "hmetis", "edge-list")
        assert "format" in messages[0]


@pytest.mark.parametrize(
    "format", [each for each in GRAPH_FORMATS if each not in ("hmetis", "edge-list")]
)
@given(data=st.data())
def test_a_file_that_is_cut_short_is_refused(read, format, data):
    _, lines = data.draw(graph_files(format))
    last = max(number for number, line in enumerate(lines) if line)
    kept = lines[: data.draw(st.integers(1, last))]
    matrix, messages = read(kept)
    assert matrix is None or "half of the file is missing" in messages[0]


@pytest.mark.parametrize("format", GRAPH_FORMATS)
@given(data=st.data(), word=st.sampled_from(["nan", "inf", "1e999", "1.2.3", "x", "-"]))
def test_a_damaged_number_is_reported(read, format, data, word):
    _, lines = data.draw(graph_files(format))
    text = "\n".join(lines)
    assume(len(lines) > 3)
    number = data.draw(st.sampled_from(list(re.finditer(r"(?<!\S)-?\d\S*", text))))
    assert read([text[: number.start()] + word + text[number.end() :]])[1]


@pytest.mark.parametrize("format", GRAPH_FORMATS)
@given(data=st.data(), forced=st.sampled_from([None, None, None, *GRAPH_FORMATS]))
def test_any_mutation_gives_a_message_or_a_sound_graph(read, format, data, forced):
    text = "\n".join(data.draw(graph_files(format))[1])
    for _ in range(data.draw(st.integers(1, 4))):
        start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 4))
        patch = data.draw(st.text('019 \t\n,;."#%-ecp{}ä', max_size=3))
        text = text[:start] + patch + text[start + length :]
    matrix, messages = read([text], forced)
    if matrix is None:
        assert messages
    else:
        assert (matrix != matrix.T).nnz == 0
        assert not matrix.diagonal().any()
        assert np.isfinite(matrix.data).all()
