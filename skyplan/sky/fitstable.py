"""Read the first binary table of a FITS stream a piece at a time.

A flat map can unzip to gigabytes of repeated values. ``astropy.io.fits`` would hold them all, and
only warns of a truncated file, so it parses the headers here and NumPy takes the rows.
"""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from .._core.errors import InputError

RECORD = 2880
MOST_HEADER_RECORDS = 200
MOST_EXTENSIONS = 8
MOST_BYTES = 2 << 30
# Passing over an image in a gzip stream means unzipping all of it.
MOST_SKIPPED_BYTES = 16 << 20

NUMBERS = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
OTHER_WIDTHS = {"L": 1, "A": 1, "X": 1 / 8, "C": 8, "M": 16, "P": 8, "Q": 16}


def _take(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise InputError("the file is truncated; download it again")
    return data


def _read_header(stream: IO[bytes]) -> dict[str, Any] | None:
    """The next header's legible cards, or None at the end of the file."""
    if not (first := stream.read(1)):
        return None
    records = [first + _take(stream, RECORD - 1)]
    while not any(records[-1].startswith(b"END     ", i) for i in range(0, RECORD, 80)):
        if len(records) == MOST_HEADER_RECORDS:
            raise InputError("its FITS header has no end, so the file is damaged")
        records.append(_take(stream, RECORD))
    header = {}
    with warnings.catch_warnings(action="ignore"):
        for card in fits.Header.fromstring(b"".join(records).decode("latin-1")).cards:
            try:
                header[card.keyword.upper()] = card.value
            except (fits.VerifyError, ValueError):
                continue  # Real maps have malformed cards, but not among those that matter.
    return header


def _count(header: dict[str, Any], key: str, default: int | None = None) -> int:
    value = header.get(key, default)
    if not isinstance(value, int) or value < 0:
        raise InputError(f"its FITS header has no valid {key}, so the file is damaged")
    return value


def _data_bytes(header: dict[str, Any]) -> int:
    shape = [_count(header, f"NAXIS{axis + 1}") for axis in range(_count(header, "NAXIS"))]
    item = {16: 2, 32: 4, 64: 8, -32: 4, -64: 8}.get(header.get("BITPIX", 8), 1)
    size = item * (math.prod(shape) + _count(header, "PCOUNT", 0)) if shape else 0
    if size > MOST_BYTES:
        raise InputError(
            f"it holds {size / 2**30:.3g} GiB, and the limit is {MOST_BYTES >> 30}; "
            "use the multi-order version of the map, or lower its resolution"
        )
    return size


@dataclass(frozen=True)
class FitsColumn:
    """A numeric column, `repeat` values to a row."""

    dtype: str
    offset: int
    repeat: int
    unit: str
    scale: float
    zero: float


@dataclass(frozen=True)
class FitsTable:
    """A binary table whose rows are next in `stream`. `header` includes the primary header."""

    stream: IO[bytes]
    header: dict[str, Any]
    columns: dict[str, FitsColumn]
    rows: int
    row_bytes: int

    @classmethod
    def open(cls, stream: IO[bytes]) -> FitsTable:
        primary = header = _read_header(stream) or {}
        for _ in range(MOST_EXTENSIONS):
            size = _data_bytes(header)
            if header.get("XTENSION") == "BINTABLE":
                rows, row_bytes = _count(header, "NAXIS2"), _count(header, "NAXIS1")
                return cls(stream, primary | header, _columns(header), rows, row_bytes)
            if size > MOST_SKIPPED_BYTES:
                raise InputError("this FITS file holds a large image, not a HEALPix sky map")
            stream.seek(-(-size // RECORD) * RECORD, 1)
            if (following := _read_header(stream)) is None:
                break
            header = following
        raise InputError("this FITS file has no HEALPix table: it is truncated, or not a sky map")

    def pieces(self, names: list[str], length: int) -> Iterator[list[NDArray]]:
        """The named columns, flattened, in pieces that are multiples of `length` values long."""
        columns = [self.columns[name] for name in names]
        repeat = columns[0].repeat
        if any(column.repeat != repeat for column in columns):
            raise InputError(f"its columns {', '.join(names)} differ in length")
        step = math.lcm(length, repeat) // repeat
        for row in range(0, self.rows, step):
            rows = min(step, self.rows - row)
            data = _take(self.stream, rows * self.row_bytes)
            yield [self._values(data, rows, column) for column in columns]
        # A gzip stream checks its CRC only on reaching its end.
        self.stream.read(1 << 20)

    def _values(self, data: bytes, rows: int, column: FitsColumn) -> NDArray:
        dtype = np.dtype(column.dtype)
        strides = self.row_bytes, dtype.itemsize
        view: NDArray = np.ndarray((rows, column.repeat), dtype, data, column.offset, strides)
        values = view.astype(dtype.newbyteorder("=")).ravel()
        if (column.scale, column.zero) == (1, 0):
            return values
        return values * float(column.scale) + float(column.zero)


def _columns(header: dict[str, Any]) -> dict[str, FitsColumn]:
    columns, offset = {}, 0
    for n in range(1, _count(header, "TFIELDS") + 1):
        form = re.match(r"\s*(\d*)([BIJKEDLAXCMPQ])", str(header.get(f"TFORM{n}", "")).upper())
        scale, zero = header.get(f"TSCAL{n}", 1), header.get(f"TZERO{n}", 0)
        if not (form and isinstance(scale, int | float) and isinstance(zero, int | float)):
            raise InputError(f"column {n} has no valid format, so the file is damaged")
        repeat, code = int(form[1] or 1), form[2]
        if code in NUMBERS and repeat:
            name = str(header.get(f"TTYPE{n}", n)).strip().upper()
            unit = str(header.get(f"TUNIT{n}", "")).strip()
            columns[name] = FitsColumn(NUMBERS[code], offset, repeat, unit, scale, zero)
        offset += math.ceil(repeat * (OTHER_WIDTHS.get(code) or np.dtype(NUMBERS[code]).itemsize))
    if offset != _count(header, "NAXIS1"):
        raise InputError("its columns do not add up to its rows, so the file is damaged")
    return columns
