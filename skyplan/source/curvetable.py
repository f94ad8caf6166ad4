"""The layouts in which people save light curves."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from .._core.errors import InputError
from .._core.quantities import as_quantity, as_time, offline
from .._io.tables import UserTable, read_table
from .._io.tables.headings import Heading, matches

AGE = ("age", "phase", "days", "time", "t")
DATE = ("mjd", "jd", "date", "utc")
MAGNITUDE = ("absmag", "absolute_magnitude", "magnitude", "mag")
BAND = ("band", "bandpass", "filter")
SCATTER = ("scatter", "stdev")
LIMIT_FLAG = ("upper_limit", "is_upper_limit", "is_limit", "limit", "ul")
# Beside a column for each band: g_err, e_g, gerr, "g error", sigma_g.
UNCERTAINTY = re.compile(r"err|unc|sigma|^e_", re.IGNORECASE)
# Around a band's name: g (AB), mag_g, g_mag.
DECORATION = re.compile(r"\s*[(\[].*|^(abs)?mag[ _]|[ _]?(abs)?mag$", re.IGNORECASE)
# Between any transient's absolute magnitude and any extragalactic apparent one.
APPARENT_MAG = 5
# Catalogs write 99 or -99 where nothing was measured.
PLACEHOLDER_MAG = 90


def read_points(
    source: Any, event_time: Any, distance: Any
) -> tuple[str, u.Quantity, NDArray, NDArray, NDArray]:
    """The table's name, then each point's age, absolute magnitude, band and scatter."""
    table = read_table(source, [AGE + DATE])
    age = _ages(table, event_time)
    system = np.char.lower(table.text("magsys", default="ab"))
    table.require(system == "ab", "magsys", problem="is not AB; convert the magnitudes")
    flags = np.char.lower(table.text(*LIMIT_FLAG, default=""))
    limit = np.isin(flags, ["1", "1.0", "true", "t", "yes", "y", "<", ">"])
    table.require(~limit, *LIMIT_FLAG, problem="marks a limit, not a magnitude; drop the row")
    magnitude, band = _magnitudes(table)
    given = ~np.isnan(magnitude)
    if not given.any():
        raise InputError(f"{table.name} has no magnitudes; add a column named magnitude")
    age, band, scatter = (
        np.broadcast_to(column, magnitude.shape, subok=True)[given]
        for column in (age, band, table.numbers(*SCATTER, default=0))
    )
    magnitude = magnitude[given]
    apparent = not set(band[magnitude <= APPARENT_MAG]) >= set(band[np.isfinite(magnitude)])
    if distance is not None:
        if not apparent:
            raise InputError(f"{table.name}: its magnitudes look absolute; give no distance")
        parsecs = as_quantity(distance, u.pc, "distance").value
        if np.ndim(parsecs) or not 0 < parsecs < np.inf:
            raise InputError(f"distance takes one positive, finite value, not {distance}")
        magnitude -= 5 * np.log10(parsecs / 10)
    elif apparent:
        raise InputError(
            f"{table.name}: its magnitudes look apparent, not absolute; give the distance of "
            "the source that was measured, or drop any column that is not a band"
        )
    return table.name, age, magnitude, band, scatter


@offline()
def _ages(table: UserTable, event_time: Any) -> u.Quantity:
    relative = table.has(*AGE[:3]) or (table.has(*AGE) and event_time is None)
    if relative:
        age = table.quantity(*AGE, unit=u.day)
        # Numbers that name no unit come back the same in any. Only a phase is in days by custom.
        unitless = age.value.any() and np.all(age.value == table.quantity(*AGE, unit=u.s).value)
        if unitless and (table.has("age") or not table.has("phase", "days")):
            raise InputError(
                f"{table.name}: its times have no unit; head the column 'age (day)' or 'age (h)', "
                "or give event_time if they are dates"
            )
        return age
    if event_time is None:
        raise InputError(f"{table.name} has dates, not ages; give the event_time of that source")
    return (table.times(*DATE, "time", "t") - as_time(event_time, "event_time")).to(u.day)


def _is_text(table: UserTable, name: str) -> bool:
    return all(not cell or cell[0].isalpha() for cell in table.text(name).tolist())


def _column(table: UserTable, *aliases: str) -> NDArray:
    values = table.numbers(*aliases, default=np.nan)
    placeholder = np.isfinite(values) & (np.abs(values) >= PLACEHOLDER_MAG)
    table.require(~placeholder, *aliases, problem="is not a magnitude; leave the cell empty")
    return values


def _magnitudes(table: UserTable) -> tuple[NDArray, NDArray]:
    """Magnitudes and their bands, which broadcast to (columns, rows). NaN marks an empty cell."""
    band = table.text(*BAND, default="")
    if table.has(*MAGNITUDE):
        magnitude = _column(table, *MAGNITUDE)
    elif table.has("flux") and table.has("zp"):
        flux = table.numbers("flux", default=np.nan)
        magnitude = table.numbers("zp") - 2.5 * np.log10(np.where(flux > 0, flux, np.nan))
    elif table.has(*BAND) or table.has("flux"):
        raise InputError(f"{table.name} has no magnitudes; add a column magnitude, or flux and zp")
    else:
        others = (*AGE, *DATE, *SCATTER, *LIMIT_FLAG, "magsys")
        names = [name for name in table.names if not matches([Heading.parse(name)], others)]
        names = [name for name in names if not (UNCERTAINTY.search(name) or _is_text(table, name))]
        columns = [_column(table, name) for name in names]
        bands = [DECORATION.sub("", name) for name in names]
        return np.array(columns).reshape(len(names), len(table)), np.array(bands, str)[:, None]
    # sncosmo names its filters like ps1::g.
    return magnitude[None], np.array([name.rpartition("::")[2] for name in band.tolist()], str)
