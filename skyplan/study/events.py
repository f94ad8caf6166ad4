"""Simulated events, in the layout of the public LIGO-Virgo-KAGRA observing scenarios."""

from __future__ import annotations

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from .._core.checks import positive_quantity, whole_number
from .._core.errors import InputError
from .._core.types import PathLike, QuantityLike
from .._io.tables import UserTable, read_table, read_text
from .rates import as_rate

INJECTIONS, LOCALIZATIONS, COINCIDENCES = "injections.dat", "allsky.dat", "coincs.dat"
MAPS, RATE_FILE, DATABASE = "allsky", "rate.txt", "events.sqlite"
EVENT_ID, SIMULATION_ID = "coinc_event_id", "simulation_id"


class Event(NamedTuple):
    """A sky map's path, and where its source really is."""

    id: int
    skymap: str
    ra_deg: float
    dec_deg: float
    distance_mpc: float
    detectors: str = ""


@dataclass(frozen=True)
class Events:
    """Simulated events, from `read_events` or `simulate_events`.

    Attributes
    ----------
    simulated_rate
        The merger rate, per Gpc³ per year, at which one year would bring these very events;
        None if it is not known.
    """

    events: tuple[Event, ...]
    simulated_rate: float | None

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        return f"<{len(self)} simulated events>"


def read_events(
    folder: PathLike,
    *,
    max_mass: float | None = 3.0,
    simulated_rate: float | QuantityLike | None = None,
    limit: int | None = None,
) -> Events:
    """Read one run of an observing scenario, such as ``runs/O5HLVK/farah``.

    Parameters
    ----------
    folder
        Holds the maps ``allsky/N.fits``, which may be gzipped; ``allsky.dat``, which ties each
        ``coinc_event_id`` N to a ``simulation_id``; and ``injections.dat``, with each source's
        ``longitude`` and ``latitude`` in radians, ``distance`` in Mpc, and perhaps its redshifted
        ``mass1`` and ``mass2``. The detectors come from ``ifos`` in ``coincs.dat``, if it is there.
    max_mass
        Keep the events whose lighter body has at most this many solar masses in its own frame.
        None keeps all, as does a table without masses.
    simulated_rate
        Per Gpc³ per year. Replaces the rate in the folder's ``rate.txt``, which is one number,
        or else in the comment of ``bayestar-inject`` in its ``events.sqlite``.
    limit
        Keep only this many, the first by number, and scale the simulated rate to match.
    """
    folder = Path(os.path.expanduser(folder))
    for name in (INJECTIONS, LOCALIZATIONS, MAPS):
        if not (folder / name).exists():
            raise InputError(
                f"{folder} has no {name}; give the folder of one run of an observing scenario, "
                "or simulate some events"
            )
    truths = read_table(folder / INJECTIONS, [SIMULATION_ID, "longitude", "latitude", "distance"])
    found = read_table(folder / LOCALIZATIONS, [EVENT_ID, SIMULATION_ID])
    ra, dec = (truths.quantity(name, unit=u.rad).value for name in ("longitude", "latitude"))
    distance = truths.quantity("distance", unit=u.Mpc).value
    for name, values, most in (("longitude", ra, 2 * np.pi), ("latitude", dec, np.pi / 2)):
        truths.require(abs(values) < most + 1e-6, name, problem="is out of range; give radians")
    truths.require((distance > 0) & (distance < 1e7), "distance", problem="is no distance in Mpc")
    ra, dec = np.degrees(ra), np.degrees(dec).clip(-90, 90)

    row_of = _rows(truths, SIMULATION_ID)
    source = _ids(found, SIMULATION_ID)
    found.require(np.isin(source, list(row_of)), SIMULATION_ID, problem=f"is not in {INJECTIONS}")
    light = _light(truths, distance, max_mass)
    detectors = _detectors(folder)
    maps = folder / MAPS
    events = [
        Event(n, _map_of(maps, n), ra.item(i), dec.item(i), distance.item(i), detectors.get(n, ""))
        for n, row in sorted(_rows(found, EVENT_ID).items())
        if light[i := row_of[source[row]]]
    ]
    if not events:
        raise InputError(f"{folder} has no event with a body that light; raise the maximum mass")
    kept = events if limit is None else events[: whole_number(limit, "limit")]
    rate = _rate(folder) if simulated_rate is None else as_rate(simulated_rate, "simulated_rate")
    return Events(tuple(kept), rate and rate * len(kept) / len(events))


def _ids(table: UserTable, name: str) -> list[int]:
    # Older LIGO_LW files write 14 as "coinc_event:coinc_event_id:14".
    cells = [cell.rpartition(":")[2] for cell in table.text(name).tolist()]
    whole = np.array([cell.isdecimal() and len(cell) < 19 for cell in cells], bool)
    table.require(whole, name, problem="is not a whole number; correct it")
    return list(map(int, cells))


def _rows(table: UserTable, name: str) -> dict[int, int]:
    ids = _ids(table, name)
    rows = {number: row for row, number in enumerate(ids)}
    last = np.array([rows[number] == row for row, number in enumerate(ids)], bool)
    table.require(last, name, problem="appears again further down; remove one of the rows")
    return rows


def _map_of(maps: Path, number: int) -> str:
    """A missing map is no error yet: the study records it and goes on."""
    paths = [maps.resolve() / f"{number}{suffix}" for suffix in (".fits", ".fits.gz")]
    return str(next(filter(Path.exists, paths), paths[0]))


def _light(truths: UserTable, distance_mpc: NDArray, max_mass: float | None) -> NDArray:
    if max_mass is None or not truths.has("mass2"):
        return np.ones(len(truths), bool)
    from astropy.cosmology import Planck15

    most = positive_quantity(max_mass, u.one, "max_mass, in solar masses,", infinite=True).value
    # The tables hold redshifted masses, and bayestar-inject's cosmology is Planck15.
    z = np.geomspace(1e-4, 100, 600)
    redshift = np.interp(distance_mpc, Planck15.luminosity_distance(z).value, z)
    lighter = np.minimum(truths.numbers("mass1", default=np.inf), truths.numbers("mass2"))
    return lighter <= most * (1 + redshift)


def _detectors(folder: Path) -> dict[int, str]:
    if not (folder / COINCIDENCES).exists():
        return {}
    table = read_table(folder / COINCIDENCES, [EVENT_ID])
    return dict(zip(_ids(table, EVENT_ID), table.text("ifos", default="").tolist(), strict=True))


def _rate(folder: Path) -> float | None:
    if (path := folder / RATE_FILE).exists():
        return as_rate(read_text(path).strip(), f"the rate in {path}")
    if not (path := folder / DATABASE).exists():
        return None
    query = "SELECT comment FROM process WHERE program = 'bayestar-inject'"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            [(comment,)] = database.execute(query)
    except (sqlite3.Error, ValueError):
        raise InputError(
            f"{path} does not hold the rate of one run of bayestar-inject; give --simulated-rate, "
            "or simulated_rate= in Python"
        ) from None
    return as_rate(comment, f"the rate in {path}")
