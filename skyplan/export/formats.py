"""Choose a format and write the file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import InputError
from .._core.files import atomic_write
from .._core.quantities import offline
from . import ds9, moc, tables, treasuremap
from .pointings import pointings

if TYPE_CHECKING:
    from astropy.table import Table

    from ..observers import Observer

FORMATS = ("csv", "fits", "treasuremap", "ds9", "moc")
_ENDINGS = {
    ".moc.fits": "moc",
    ".moc": "moc",
    ".csv": "csv",
    ".fits": "fits",
    ".fit": "fits",
    ".json": "treasuremap",
    ".reg": "ds9",
}


@offline()
def export(
    table: Table,
    observers: Mapping[str, Observer],
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    graceid: str | None = None,
    instrument_ids: Mapping[str, int] | int | None = None,
) -> None:
    """Write a plan's table for another program. Nothing is sent anywhere.

    Parameters
    ----------
    table, observers
        The plan's table, and the observers that it names.
    path
        The file to write or replace.
    format
        ``"csv"``, ``"fits"``, ``"treasuremap"``, ``"ds9"`` or ``"moc"``. By default the end of
        `path` decides: ``.csv``, ``.fits``, ``.json``, ``.reg``, or ``.moc.fits``.
    graceid, instrument_ids
        For Treasure Map: the event's name, and the number under which each observer is
        registered there, by name. One number will do for one observer.
    """
    match _format(path, format):
        case "csv":
            content = tables.as_csv(table)
        case "fits":
            content = tables.as_fits(table)
        case "treasuremap":
            content = treasuremap.as_json(pointings(table, observers), graceid, instrument_ids)
        case "ds9":
            content = ds9.as_regions(pointings(table, observers))
        case _:
            content = moc.as_moc(pointings(table, observers))
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _format(path: str | os.PathLike[str], format: str | None) -> str:
    if format is not None:
        if str(format).lower() not in FORMATS:
            raise InputError(
                f"unknown format {format!r}; choose from {', '.join(FORMATS)}", path="format"
            )
        return format.lower()
    for ending, name in _ENDINGS.items():
        if f".{Path(path).name}".lower().endswith(ending):
            return name
    raise InputError(
        f"the name {os.fspath(path)!r} does not tell the format; end it in "
        f"{', '.join(_ENDINGS)}, or give one of the formats {', '.join(FORMATS)}",
        path="format",
    )
