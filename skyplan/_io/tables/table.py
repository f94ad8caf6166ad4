"""A table whose columns are found by name and converted on request."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

from ..._core.errors import InputError, SkyplanWarning
from ..._core.quantities import offline
from . import angles, dates
from .column import Column
from .headings import Heading, key, matches, spellings
from .naming import Naming

_DATE = ("date", "date_obs", "obs_date", "ut_date")
_NIGHT = ("night", "night_date", "evening", "day_obs")
_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_]?([01]\d)[-_]?([0-3]\d)(?!\d)")
_GALACTIC = (("glon", "gal_l", "l"), ("glat", "gal_b", "b"))
_YES = ("1", "1.0", "true", "t", "yes", "y", "<", ">")
_NO = ("0", "0.0", "false", "f", "no", "n")
_MOST_NAMED_ROWS = 8


@dataclass(frozen=True, eq=False)
class UserTable:
    """A table from `read_table`.

    Each method takes the names that a column may go by, in order of preference. Letter case,
    punctuation and a unit in the heading do not matter. Where there is a `default`, it stands in
    for a missing column and for empty cells; without one, either is an `InputError`.

    Attributes
    ----------
    name : str
        The file's path, for messages.
    meta : dict
        The metadata of an ECSV or FITS file or an astropy table.
    """

    name: str
    _columns: tuple[Column, ...] = field(repr=False)
    meta: dict[str, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self._columns[0].places)

    def __getitem__(self, rows: np.ndarray | slice) -> UserTable:
        """Select rows; messages still give their lines in the file."""
        columns = (
            replace(c, values=c.values[rows], masked=c.masked[rows], places=c.places[rows])
            for c in self._columns
        )
        return replace(self, _columns=tuple(columns))

    def with_only(self, columns: dict[str, list[str]]) -> UserTable:
        """Replace all columns by text derived from them; messages still give the same lines."""
        first, unmasked = self._columns[0], np.zeros(len(self), bool)
        derived = (
            Column(Heading.parse(name), np.array(cells, "T"), unmasked, first.source, first.places)
            for name, cells in columns.items()
        )
        return replace(self, _columns=tuple(derived))

    def named(self, naming: Naming) -> UserTable:
        """Give columns the headings that the user asks for, in place of any that had them."""
        if len(naming.in_order) > len(self._columns):
            raise InputError(
                f"{self.name} has only {len(self._columns)} columns; name no more than that"
            )
        columns = list(self._columns)
        for i, heading in enumerate(naming.in_order):
            columns[i] = _renamed(columns[i], heading)
        added = []
        theirs = [column.heading for column in columns]
        dropped: set[int] = set()
        for heading, source in naming.assigned.items():
            exact = [i for i, each in enumerate(theirs) if each.text == source]
            if len(found := exact or matches(theirs, [source])) == 1:
                added.append(_renamed(columns[found[0]], heading))
            elif value := re.fullmatch(r"""(["'])(.*)\1|([-+.]?\d.*)""", source):
                cells = [value[2] or value[3] or ""] * len(self)
                added += self.with_only({heading: cells})._columns
            else:
                raise InputError(
                    f"{self.name} has no one column {source!r} in {', '.join(self.names)[:150]}; "
                    f'correct it, or quote it as a value: {heading}="{source}"'
                )
            dropped.update(found, matches(theirs, Heading.parse(heading).keys[-1:]))
        kept = [column for i, column in enumerate(columns) if i not in dropped]
        return replace(self, _columns=(*kept, *added))

    def naming(self, heading: str, source: str = "COLUMN") -> str:
        """Show how to say which column has a `heading`, to end a message."""
        return f"give it as '{self.name}[{heading}={source}]'"

    @property
    def names(self) -> list[str]:
        """The headings, as written."""
        return [column.heading.text for column in self._columns]

    def where(self, row: int) -> str:
        """Say where a row is, like ``targets.csv, line 7``, to begin a message."""
        return f"{self._columns[0].source} {self._columns[0].places[row]}"

    def has(self, *aliases: str) -> bool:
        """Whether there is such a column."""
        return bool(matches([column.heading for column in self._columns], spellings(aliases)))

    def heading(self, *aliases: str) -> Heading:
        """The heading of a column."""
        return self._column(aliases).heading

    def warn(self, message: str, rows: np.ndarray | None = None) -> None:
        """Warn of the whole table, or of the `rows` that a mask picks, if there are any."""
        where = self.name
        if rows is not None:
            places = self._columns[0].places[rows].tolist()
            if not places:
                return
            listed = ", ".join(map(str, places[:_MOST_NAMED_ROWS]))
            more = f" and {rest} more" if (rest := len(places) - _MOST_NAMED_ROWS) > 0 else ""
            where = f"{self._columns[0].source}{'s' * (len(places) > 1)} {listed}{more}"
        warnings.warn(f"{where}: {message}", SkyplanWarning, stacklevel=3)

    def given(self, *aliases: str) -> np.ndarray:
        """Which rows have a value in a column; none if it is missing."""
        return ~self._column(aliases).blank if self.has(*aliases) else np.zeros(len(self), bool)

    def require(self, good: np.ndarray, *aliases: str, problem: str) -> None:
        """Refuse the first row that is not `good`, naming its line and its value in a column."""
        if not np.all(good):
            self._column(aliases).require(good, problem)

    def text(self, *aliases: str, default: str | None = None) -> np.ndarray:
        """Return a column as strings, just as typed; empty cells are ``""`` unless `default`."""
        if default is not None and not self.has(*aliases):
            return np.full(len(self), default)
        values = self._column(aliases).text()
        return np.where(values == "", default, values) if default else values

    def numbers(self, *aliases: str, default: float | None = None) -> np.ndarray:
        """Return a column as floats."""
        if default is not None and not self.has(*aliases):
            return np.full(len(self), float(default))
        column = self._column(aliases)
        return _filled(column, column.numbers(), default)

    def flags(self, *aliases: str, default: bool) -> np.ndarray:
        """Return a column of yes and no; any other value counts as empty."""
        cells = np.strings.lower(self.text(*aliases, default=""))
        return ~np.isin(cells, _NO) if default else np.isin(cells, _YES)

    def quantity(
        self, *aliases: str, unit: u.UnitBase | str, default: u.Quantity | float | None = None
    ) -> u.Quantity:
        """Return a column in `unit`, which is assumed where neither cell nor heading has one."""
        unit = u.Unit(unit)
        fill = None if default is None else u.Quantity(default, unit).value
        if fill is not None and not self.has(*aliases):
            return np.full(len(self), fill) * unit
        column = self._column(aliases)
        return _filled(column, column.quantity(unit), fill) * unit

    def times(self, *aliases: str, longitude_deg: float | None = None) -> Time:
        """Return a column of ISO dates, MJDs or JDs as UTC times.

        Times of day alone take their dates from a ``date`` column. For a site at
        `longitude_deg`, the date on which the night began will do: a ``night`` column, or else
        the date in the file's name.
        """
        column = self._column(aliases)
        if not len(self) or not dates.is_time_of_day(column):
            return dates.times(column)
        if self.has(*_DATE):
            times = dates.times(dates.joined(self._column(_DATE), column))
            one_date = self.text(*_DATE)[1:] == self.text(*_DATE)[:-1]
            past_midnight = np.append(False, one_date & (np.diff(times.mjd) < -0.75))
            hint = self.naming("night", self.heading(*_DATE).text)
            self.warn(
                f"midnight passes but the date stays; if it is the night's, {hint}", past_midnight
            )
            return times
        table, in_name = self, _DATE_IN_NAME.search(os.path.basename(self.name))
        if longitude_deg is None or not (in_name or self.has(*_NIGHT)):
            heading = "date" if longitude_deg is None else "night"
            raise column.error(0, f"has no date; {self.naming(heading, '2024-05-01')}")
        if in_name and not self.has(*_NIGHT):
            evening = "-".join(in_name.groups())
            table = self.with_only({"night": [evening] * len(self)})
            self.warn(f"by its name, it is taken to be of the night that began on {evening}")
        return dates.in_night(table._column(_NIGHT), column, longitude_deg)

    def warn_of_misspellings(self, *known: Sequence[str]) -> None:
        """Warn of a heading that nearly names one of the optional columns that are missing."""
        headings = [column.heading for column in self._columns]
        used = {i for aliases in known for i in matches(headings, aliases)}
        missing = {key(a): names[0] for names in known if not self.has(*names) for a in names}
        for i, heading in enumerate(headings):
            if i not in used and (near := get_close_matches(heading.keys[-1], missing, 1, 0.8)):
                meant = missing[near[0]]
                self.warn(
                    f"the column {heading.text!r} is ignored; if it means {meant}, call it that"
                )

    @offline()
    def coords(self) -> SkyCoord:
        """Return ICRS positions from a SkyCoord column, RA and Dec, or Galactic l and b."""
        if not (self.has("ra") or self.has("dec")):
            for column in self._columns:
                if isinstance(column.values, SkyCoord):
                    column.require(~column.blank, "is empty; give a position")
                    icrs = column.values.unmasked.icrs.spherical
                    return SkyCoord(icrs.lon, icrs.lat)
            if all(self.has(*names) for names in _GALACTIC):
                lon, lat = map(self._column, _GALACTIC)
                degrees = angles.positions(lon, lat, equatorial=False)
                return SkyCoord(SkyCoord(*degrees, unit=u.deg, frame="galactic").icrs)
        self._check_equinox()
        ra, dec = angles.positions(self._column(("ra",)), self._column(("dec",)), equatorial=True)
        return SkyCoord(ra * u.deg, dec * u.deg)

    def _check_equinox(self) -> None:
        # An epoch may also be a date or a visit's number, so only 1950 there means an equinox.
        for name, wrong in [
            ("equinox", r"(?![Jj]?2000)[BbJj]?\d.*"),
            ("epoch", r"B?1950([.,]0*)?"),
        ]:
            if self.has(name):
                good = np.array([not re.fullmatch(wrong, cell) for cell in self.text(name)], bool)
                self.require(good, name, problem="is not J2000; convert the positions")

    def _column(self, aliases: tuple[str, ...]) -> Column:
        found = matches([column.heading for column in self._columns], spellings(aliases))
        if not found:
            others = f" (or {', '.join(aliases[1:4])})" if aliases[1:] else ""
            raise InputError(
                f"{self.name} has no column {aliases[0]!r}{others} among "
                f"{', '.join(self.names)[:150]}; add it, or {self.naming(aliases[0])}"
            )
        if len(found) > 1:
            both = " and ".join(repr(self.names[i]) for i in found[:2])
            raise InputError(
                f"{self.name} has two {aliases[0]} columns, {both}; {self.naming(aliases[0])}"
            )
        return self._columns[found[0]]


def _renamed(column: Column, heading: str) -> Column:
    """A unit that the new heading does not replace is kept."""
    new = Heading.parse(heading)
    return replace(column, heading=replace(new, notes=new.notes or column.heading.notes))


def _filled(column: Column, values: np.ndarray, default: float | None) -> np.ndarray:
    if default is None:
        column.require(~np.isnan(values), "is empty; give a number")
        return values
    return np.where(np.isnan(values), default, values)
