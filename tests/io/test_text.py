import bz2
import gzip
import lzma

import pytest

from conicbundle.io import text
from conicbundle.io.text import read_text
from conicbundle.runtime.errors import InputError

CLEAN = "# Köln\n3 2\n\n1 2 1\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "input").write_bytes(data)
        return read_text(tmp_path / "input")

    return read


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_form_gives_the_same_lines(read, monkeypatch, encoding, line_end, pack):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 5)  # so that chunks end inside line ends
    lines = read(pack(CLEAN.replace("\n", line_end).encode(encoding))).lines()
    assert list(lines) == list(enumerate(CLEAN.splitlines(), 1))


def test_the_end_of_file_mark_of_dos(read):
    assert read(b"1 2\r\n\x1a").data == b"1 2\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (b"1 2\n" * 5000 + b"\0" * 9, "binary"),
        (b"PK\x03\x04abc", "workbook"),
        (b"\x93NUMPY\x01\0", "NumPy"),
        (b"MATLAB 7.3 MAT-file", "save it with -v7"),
        (gzip.compress(b"g".ljust(257, b"\0") + b"ustar\0"), "tar archive"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16"),
        *((pack(CLEAN.encode())[:-6], "cut short") for pack in PACKERS),
        *((pack(CLEAN.encode())[:12] + b"\xff" * 90, "damaged") for pack in PACKERS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_text(read, data, cause):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read(data)


def test_what_is_no_file(tmp_path):
    for path, cause in (tmp_path, "folder"), (tmp_path / "absent", "no such file"), (0, "got int"):
        with pytest.raises(InputError, match=cause):
            read_text(path)


def test_limits(read, monkeypatch):
    for name, size in ("LINE", 2 << 20), ("DECOMPRESSED", 4 << 20), ("FILE", 5 << 20):
        monkeypatch.setattr(text, f"MAX_{name}_BYTES", size)
    assert read(b"1\n" + b"7" * (2 << 20) + b"\n2\n").data.endswith(b"7\n2\n")
    with pytest.raises(InputError, match="input:2: the line is longer than 2 MiB"):
        read(b"1\n" + b"7" * ((2 << 20) + 1) + b"\n2\n")
    with pytest.raises(InputError, match="4 MiB, the limit for decompressed data"):
        read(gzip.compress(b"1 2\n" * (1 << 20) + b"3"))
    with pytest.raises(InputError, match="5 MiB, the limit for a file"):
        read(b"1 2\n" * (3 << 19))
