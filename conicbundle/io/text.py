"""The one place that opens input: compression, encodings, line ends and limits."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

from conicbundle.io.foreign import Family, binary_format, foreign_format
from conicbundle.runtime.atomic import FilePath
from conicbundle.runtime.errors import InputError, outside_the_package

MAX_LINE_BYTES = 64 << 20
MAX_DECOMPRESSED_BYTES = 1 << 30
MAX_FILE_BYTES = 16 << 30

_CHUNK_BYTES = 1 << 20
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# Without a byte-order mark, the zero halves of the first two characters show UTF-16.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"[^\0]\0[^\0]\0": "utf-16-le",
    rb"\0[^\0]\0[^\0]": "utf-16-be",
}
_NUMPY = re.compile(rb"\x93NUMPY|PK\x03\x04.{26}[ -~]{1,200}?\.npy", re.DOTALL)
# Version 4 has no mark. It starts with five integers in either byte order, and a name: the type,
# the rows, the columns, whether the matrix is complex, and the name's length.
_MATLAB = re.compile(
    rb"MATLAB 5\.0 MAT"
    rb"|[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0"
    rb"|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\2-\x40][A-Za-z]\w*\0",
    re.DOTALL,
)
# The minus signs and the dash of word processors, where they are the sign of a number or exponent.
_MINUS = re.compile(rb"(?:\xe2\x88\x92|\xe2\x80\x93|\xef\xbc\x8d)(?=[.,]?\d)")
_BEFORE_A_SIGN = re.compile(rb"(?:\A|[\s,;:=>\"({\[]|[\d.][eEdD])\Z")
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class Text:
    """A whole file. ASCII characters stand as themselves in `data`, and lines end in LF."""

    name: str
    data: bytes

    @property
    def suffix(self) -> str:
        """The name's ending in lower case, without that of a compression."""
        return os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower()))[1]

    def refuse_foreign(self, family: Family) -> None:
        if description := foreign_format(self.data, self.suffix, family):
            raise self.error(None, f"this is {description}")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number, from 1, and its text without blanks at the end."""
        for number, line in enumerate(io.BytesIO(self.data), 1):
            yield number, decode(line).rstrip()

    def line_at(self, offset: int) -> int:
        """The number of the line that holds `data[offset]`."""
        return self.data.count(b"\n", 0, offset) + 1

    def error(self, line: int | None, cause: str) -> InputError:
        """The error to raise, as `file:line: cause`, or `file: cause` if no line is at fault."""
        return InputError(f"{self.place(line)}: {cause}")

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(f"{self.place(line)}: {message}", stacklevel=outside_the_package())

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}:{line}"


@dataclass(frozen=True)
class ArrayFile:
    """A whole file of NumPy, SciPy or MATLAB."""

    name: str
    data: bytes

    @property
    def is_matlab(self) -> bool:
        return bool(_MATLAB.match(self.data))

    @property
    def description(self) -> str:
        return "a MATLAB file" if self.is_matlab else "a NumPy file"


def read_text(path: FilePath) -> Text:
    """Read a text file, which may be compressed. Whatever goes wrong is an `InputError`."""
    content = read_file(path)
    if isinstance(content, ArrayFile):
        raise InputError(f"{content.name}: this is {content.description}, not text")
    return content


def read_file(path: FilePath) -> Text | ArrayFile:
    """Like `read_text`, where arrays are welcome too. A pipe is read only once."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, but got {type(path).__name__}")
    name = os.fsdecode(path)
    try:
        with open(path, "rb") as file:
            chunks = _unpacked(name, file)
            first = next(chunks, b"")
            if _NUMPY.match(first) or _MATLAB.match(first):
                return ArrayFile(name, b"".join([first, *chunks]))
            if description := binary_format(first):
                raise InputError(f"{name}: this is {description}")
            data = _join(name, _with_line_feeds(_in_narrow_encoding(first, chunks)))
    except (IsADirectoryError, FileNotFoundError) as error:
        cause = "it is a folder" if isinstance(error, IsADirectoryError) else "no such file"
        raise InputError(f"{name}: cannot be read: {cause}") from None
    except EOFError:
        raise InputError(f"{name}: the compressed file is cut short or damaged") from None
    except UnicodeError:
        raise InputError(f"{name}: the UTF-16 or UTF-32 text is cut short or damaged") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise InputError(f"{name}: cannot be read: {cause}") from None
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty")
    return Text(name, data if data.isascii() else _MINUS.sub(_as_sign, data))


def decode(raw: bytes) -> str:
    """Read UTF-8, or else Windows-1252, or else Latin-1, which takes any bytes."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        with suppress(UnicodeDecodeError):
            return raw.decode("cp1252")
        return raw.decode("latin-1")


def excerpt(field: str) -> str:
    """Quote a piece of a file for a message: short, and without control characters."""
    return repr(field if len(field) <= 40 else f"{field[:37]}...")


def _as_sign(minus: re.Match[bytes]) -> bytes:
    before = minus.string[max(minus.start() - 2, 0) : minus.start()]
    return b"-" if _BEFORE_A_SIGN.search(before) else minus[0]


def _unpacked(name: str, file: io.BufferedReader) -> Iterator[bytes]:
    start = file.peek(16)
    opener = next((use for magic, use in _DECOMPRESSORS.items() if re.match(magic, start)), None)
    stream, limit = (opener(file), MAX_DECOMPRESSED_BYTES) if opener else (file, MAX_FILE_BYTES)
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        if size > limit:
            kind = "decompressed data" if opener else "a file"
            raise InputError(f"{name}: larger than {limit >> 20} MiB, the limit for {kind}")
        yield chunk


def _in_narrow_encoding(first: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for start, encoding in _WIDE_ENCODINGS.items():
        if re.match(start, first):
            return (text.encode() for text in codecs.iterdecode(chain([first], chunks), encoding))
    return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)


def _with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for raw in chunks:
        chunk = raw.removeprefix(b"\n") if after_return else raw
        after_return = raw.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _join(name: str, chunks: Iterable[bytes]) -> bytes:
    """Check each chunk as it comes, so that an endless or hostile stream is refused early."""
    whole = io.BytesIO()
    line_start = 0
    last = b""
    for chunk in filter(None, chunks):
        offset = whole.tell()
        if b"\0" in chunk or (offset == 0 and _CONTROL_CHARACTER.search(chunk, 0, 4096)):
            raise InputError(f"{name}: this is a binary file, not text")
        line_end = chunk.find(b"\n")
        if offset + (len(chunk) if line_end < 0 else line_end) - line_start > MAX_LINE_BYTES:
            line = whole.getvalue().count(b"\n") + 1
            raise InputError(f"{name}:{line}: the line is longer than {MAX_LINE_BYTES >> 20} MiB")
        if line_end >= 0:
            line_start = offset + chunk.rfind(b"\n") + 1
        whole.write(chunk)
        last = chunk
    if last.endswith(b"\x1a"):  # the end-of-file mark of DOS
        whole.truncate(whole.tell() - 1)
    return whole.getvalue()
