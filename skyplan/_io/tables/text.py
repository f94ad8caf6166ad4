"""From a path to text: size limits, compression and encodings."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import warnings
import zlib

from ..._core.errors import InputError, SkyplanWarning

# The UTF-32 marks come first because the little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: str | os.PathLike[str], limit_mb: float = 32, windows: bool = False) -> str:
    """Read a text file in UTF-8, UTF-16 or UTF-32, gzipped or not.

    The result has no byte-order mark, and its lines end in ``\\n``. Of legacy code pages, only the
    Western one is read, with `windows`. A file of more than `limit_mb` megabytes is refused.
    """
    return decode(read_bytes(path, limit_mb), os.fspath(path), windows)


def read_bytes(path: str | os.PathLike[str], limit_mb: float) -> bytes:
    """Read a file and undo gzip, never holding much more than `limit_mb` megabytes."""
    limit = int(limit_mb * 1e6)
    too_large = InputError(
        f"{path} is larger than the limit of {limit_mb:g} MB; keep only the part that you need"
    )
    try:
        with open(os.path.expanduser(path), "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large
            data = file.read(limit + 1)  # A pipe has no size to check beforehand.
        if data.startswith(b"\x1f\x8b") and len(data) <= limit:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or truncated gzip file; fetch it again") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise too_large
    return data


def decode(data: bytes, name: str, windows: bool = False) -> str:
    """Decode the content of the file `name`, which with `windows` may be as Excel saves it."""
    if data.startswith(_SPREADSHEETS):
        raise InputError(f"{name} is a spreadsheet or a zip archive; save it as CSV (UTF-8)")
    encoding = _encoding(data)
    if windows and encoding == "utf-8" and (letters := _western_letters(data)):
        encoding = "cp1252"
        warnings.warn(
            f"{name} is not UTF-8, so it is read as Windows-1252, with the characters "
            f"{letters[:40]}; if they are wrong, save it as UTF-8",
            SkyplanWarning,
            stacklevel=2,
        )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        line = max(before.count("\n"), before.count("\r")) + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as UTF-8 text")
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _western_letters(data: bytes) -> str:
    """The characters beyond ASCII, if the text can be nothing but a Western code page.

    Other alphabets come in runs of such bytes, and damaged UTF-8 keeps some whole characters.
    """
    if data.isascii() or not data.decode("utf-8", "ignore").isascii():
        return ""
    if re.search(rb"[\x80-\xff]{3}|[\0\x81\x8d\x8f\x90\x9d]", data):
        return ""
    return " ".join(bytes(sorted(byte for byte in set(data) if byte > 127)).decode("cp1252"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
