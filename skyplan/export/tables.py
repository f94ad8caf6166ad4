"""A plan as a flat table, in CSV or FITS."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

from .._io.tables.spreadsheet import protect

_KEYWORDS = {"objective_value": "OBJECTIV", "best_bound": "BOUND", "solution_status": "STATUS"}


def as_csv(table: Table) -> bytes:
    """One line of headings, each ending in its unit, then the rows."""
    columns = {}
    for name, values, unit in _flat(table):
        if values.dtype.kind != "U":
            cells = ["" if np.isnan(value) else repr(value) for value in values.tolist()]
        elif isinstance(table.columns.get(name), Time):
            cells = values.tolist()
        else:
            cells = [protect(text) for text in values.tolist()]
        columns[protect(f"{name}_{unit}" if unit else name)] = cells
    return csv_of(columns)


def csv_of(columns: dict[str, list[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([columns, *zip(*columns.values(), strict=True)])
    text = buffer.getvalue()
    # Excel takes UTF-8 for a legacy code page unless it has a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_fits(table: Table) -> bytes:
    """A binary table. FITS allows only printable ASCII, so other text is escaped as in Python."""
    flat = Table()
    for name, values, unit in _flat(table):
        if values.dtype.kind == "U":
            values = np.array([text.encode("unicode_escape") for text in values.tolist()], "S")
        flat[name] = values
        flat[name].unit = unit or None
    hdu = fits.table_to_hdu(flat, character_as_bytes=True)
    hdu.name = "PLAN"
    hdu.header["TIMESYS"] = "UTC"
    hdu.header["RADESYS"] = "ICRS"
    hdu.header["ESCAPED"] = (True, r"text uses \\, \xhh, \uhhhh and \Uhhhhhhhh")
    for name, keyword in _KEYWORDS.items():
        value = table.meta.get(name)
        if isinstance(value, str):
            hdu.header[keyword] = value.encode("unicode_escape").decode()
        elif value is not None and np.isfinite(value):
            hdu.header[keyword] = (float(value), name)
    buffer = io.BytesIO()
    hdu.writeto(buffer)
    return buffer.getvalue()


def _flat(table: Table) -> Iterator[tuple[str, np.ndarray, str]]:
    """Each column's name, plain values and unit, with positions taken apart."""
    for name, column in table.columns.items():
        if isinstance(column, SkyCoord):
            where = column.icrs.spherical
            yield "ra", _filled(where.lon.deg), "deg"
            yield "dec", _filled(where.lat.deg), "deg"
        elif isinstance(column, EarthLocation):
            for axis in "xyz":
                yield f"{name}_{axis}", _filled(getattr(column, axis).to_value(u.km)), "km"
        elif isinstance(column, Time):
            yield name, np.array(Time(column.utc, precision=6).isot if len(table) else [], str), ""
        else:
            unit = getattr(column, "unit", None)
            yield name, _filled(column), "mag" if unit == u.ABmag else str(unit or "")


def _filled(column: Any) -> np.ndarray:
    """Plain values, with NaN or nothing where they are masked."""
    values = np.asarray(getattr(column, "unmasked", column))
    masked = getattr(column, "mask", False)
    if values.dtype.kind in "biuf":
        return np.where(masked, np.nan, values) if np.any(masked) else values
    texts = [text.decode() if isinstance(text, bytes) else str(text) for text in values.tolist()]
    return np.where(masked, "", np.array(texts, str))
