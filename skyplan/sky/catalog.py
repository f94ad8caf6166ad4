"""A user's table of galaxies."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from numpy.typing import NDArray

from .._core.errors import InputError
from .._core.types import PathLike
from .reader import file_digest

if TYPE_CHECKING:
    from astropy.table import Table

    from .._io.tables import UserTable

NAME = ("name", "objname", "galaxy", "id")
DISTANCE = ("distance", "luminosity_distance", "dist", "distmpc", "d_l")
REDSHIFT = ("redshift", "z_cmb", "z")
MOST_REDSHIFT = 10


@dataclass(frozen=True, eq=False, repr=False)
class GalaxyCatalog:
    """Galaxies that may host the source. Make one with `read`.

    Attributes
    ----------
    names, coords, distance, weight
        Each galaxy's distinct name, ICRS position, luminosity distance and prior weight.
    path, digest
        The file that was read, and its SHA-256; None for a table in memory.
    """

    names: NDArray
    coords: SkyCoord
    distance: u.Quantity
    weight: NDArray
    path: str | None = None
    digest: str | None = None

    @classmethod
    def read(cls, source: PathLike | Table) -> GalaxyCatalog:
        """Read a table of ``ra``, ``dec``, and ``distance`` (Mpc by default) or ``redshift``.

        A redshift is used, with the Planck 2018 cosmology, where there is no distance.
        ``name`` and ``weight`` (such as stellar mass; not a magnitude or logarithm) are optional.

        Parameters
        ----------
        source
            A path or an astropy Table.
        """
        from .._io.tables import read_table, without_naming

        table = read_table(source, ["ra", "dec", DISTANCE + REDSHIFT])
        if not len(table):
            raise InputError(f"{table.name} lists no galaxies")
        weight = table.numbers("weight") if table.has("weight") else np.ones(len(table))
        table.require(
            (weight >= 0) & (weight < np.inf), "weight", problem="must be finite and not negative"
        )
        columns = _names(table), table.coords(), _distances_mpc(table) * u.Mpc, weight
        if not isinstance(source, str | os.PathLike):
            return cls(*columns)
        file = without_naming(source)
        path = Path(os.path.expanduser(file)).resolve()
        return cls(*columns, f"{path}{os.fspath(source).removeprefix(file)}", file_digest(path))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<GalaxyCatalog of {len(self)} galaxies>"


def _names(table: UserTable) -> NDArray:
    """Names become field IDs, so a missing or repeated one is told apart by its row number."""
    names = table.text(*NAME, default="").tolist()
    seen = {""}
    for row, name in enumerate(names):
        name = name.replace("\xa0", " ")  # As pasted from a web page.
        while name in seen:
            name = f"{name or 'galaxy'} #{row + 1}"
        names[row] = name
        seen.add(name)
    return np.array(names, str)


def _distances_mpc(table: UserTable) -> NDArray:
    distance = table.quantity(*DISTANCE, unit=u.Mpc, default=np.nan).value.copy()
    missing = np.isnan(distance)
    valid = (distance > 0) & (distance < np.inf)
    if not table.has(*REDSHIFT):
        table.require(valid, *DISTANCE, problem="is not a positive distance; fix or drop the row")
        return distance
    table.require(valid | missing, *DISTANCE, problem="is not a positive distance")
    if missing.any():
        from astropy.cosmology import Planck18

        rows = table[missing]
        z = rows.numbers(*REDSHIFT, default=np.nan)
        rows.require(
            (z > 0) & (z <= MOST_REDSHIFT),
            *REDSHIFT,
            problem=f"is not a redshift above 0 and up to {MOST_REDSHIFT}; give a distance",
        )
        # One integral for each galaxy would take minutes for a large catalog.
        grid = np.geomspace(min(z.min(), 1e-3), max(z.max(), 2e-3), 512)
        per_redshift = Planck18.luminosity_distance(grid).to_value(u.Mpc) / grid
        distance[missing] = z * np.interp(z, grid, per_redshift)
    return distance
