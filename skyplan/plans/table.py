"""The plan's table: from an itinerary, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import MaskedColumn, QTable
from astropy.time import Time
from astropy.utils.masked import Masked

from .._core.quantities import offline
from ..model.itinerary import Itinerary
from ..model.pointings import Pointings
from ..observers.photometry import dust_map
from ..request import Request
from ..scoring.depth import five_points
from ..scoring.search import Search, contributions
from ..scoring.source import Source
from ..scoring.visits import Exposures, bands_in

#: The figures of the paper's Table 1, which only exposures have: unit and meaning.
FIGURES = {
    "probability": (None, "Sky-map probability within the footprint"),
    "distance": (u.Mpc, "Mean distance within the footprint"),
    "limiting_magnitude": (u.mag, "AB limit in the first band, before Galactic dust"),
    "dust": (u.mag, "Median Galactic extinction in the first band"),
    "sky": (u.mag, "AB magnitude of a square arcsecond of sky in the first band"),
    "detection_probability": (None, "What completing this field adds to those before it"),
}
COLUMNS = (
    *("action", "start_time", "duration", "observer", "program", "observer_location"),
    *("target_coord", "roll", "field_id", "target", "bandpass", *FIGURES),
)


@offline()
def tabulate(request: Request, itinerary: Itinerary, source: Source | None) -> tuple[QTable, float]:
    """The table, and the probability of a detection, with what had been observed before."""
    figures = {name: np.full(len(itinerary), np.nan) for name in FIGURES}
    _add_depths(figures, request, itinerary, source)
    probability = 0.0
    if source is not None:
        _add_map_figures(figures, request, itinerary, source)
        probability = _add_detections(figures, itinerary.search(request), source)

    observer, moves_s = itinerary.observer(request), itinerary.moves_s(request)
    place_km = np.zeros((3, len(itinerary)))
    for name in np.unique(observer):
        place = request.observers[name].location(request.time(itinerary.start_s[observer == name]))
        place_km[:, observer == name] = u.Quantity(place.geocentric).to_value(u.km)

    moved = np.flatnonzero(moves_s > 1e-6)
    start_s = np.append(itinerary.start_s, itinerary.end_s[moved])
    order = np.argsort(start_s, kind="stable")
    row, slew = np.append(np.arange(len(itinerary)), moved)[order], order >= len(itinerary)

    def masked(values: np.ndarray, unit: u.UnitBase) -> Any:
        blank = slew | np.isnan(values[row])
        return Masked(np.where(blank, 0, values[row]) * unit, mask=blank)

    def text(values: np.ndarray) -> MaskedColumn:
        return MaskedColumn(np.where(slew, "", values[row]), mask=slew | (values[row] == ""))

    ra, dec, roll = (masked(angle, u.deg) for angle in itinerary.pointings.angles.T)
    table = QTable(
        {
            "action": np.where(slew, "slew", "observe"),
            "start_time": Time(request.time(start_s[order]), precision=6),
            "duration": np.append(itinerary.length_s, moves_s[moved])[order] * u.s,
            "observer": observer[row],
            "program": itinerary.program[row],
            "observer_location": EarthLocation.from_geocentric(
                *(masked(x, u.km) for x in place_km)
            ),
            "target_coord": SkyCoord(ra, dec),
            "roll": roll,
            "field_id": text(itinerary.pointings.names),
            "target": text(itinerary.target),
            "bandpass": text(itinerary.bands),
        }
    )
    for name, (unit, meaning) in FIGURES.items():
        column = masked(figures[name], unit or u.one)
        table[name] = column if unit else MaskedColumn(column.unmasked.value, mask=column.mask)
        table[name].info.description = meaning
    return table, probability


def _add_depths(
    figures: dict, request: Request, itinerary: Itinerary, source: Source | None
) -> None:
    made = itinerary.observations(request)
    dust = dust_map("sfd" if source is None else source.target.dust)
    for program in request.programs:
        rows, camera = np.flatnonzero(itinerary.program == program.name), program.observer.camera
        if camera is None or not len(rows):
            continue
        exposures = Exposures.of(made, rows, request.event_time)
        for label in np.unique(exposures.bands):
            band = bands_in(program.observer, label)[0]
            which = np.flatnonzero(exposures.bands == label)
            limit, sky = exposures.limits(band, which, program.snr)
            reddening = dust(five_points(program.observer, exposures.frames[which]))
            at = exposures.row[which]
            figures["limiting_magnitude"][at] = limit.min(axis=0)
            figures["sky"][at] = sky.min(axis=0)
            figures["dust"][at] = camera.extinction(band, np.median(reddening, axis=0))


def _add_map_figures(figures: dict, request: Request, itinerary: Itinerary, source: Source) -> None:
    observer, samples = itinerary.observer(request), source.samples
    known = np.isfinite(samples.distance_mpc)
    terms = np.ones(len(known)), known, np.where(known, samples.distance_mpc, 0)
    weights = samples.probability[:, None] * np.column_stack(terms)
    for name in np.unique(observer[itinerary.target == ""]):
        rows = np.flatnonzero((observer == name) & (itinerary.target == ""))
        angles, which = np.unique(itinerary.pointings.angles[rows], axis=0, return_inverse=True)
        sums = source.cover(request.observers[name], angles) @ weights
        inside, with_distance, moment = sums[which].T
        figures["probability"][rows] = inside
        figures["distance"][rows] = moment / np.where(with_distance > 0, with_distance, np.nan)


def _add_detections(figures: dict, search: Search, source: Source) -> float:
    looks, count = search.looks(source), len(figures["probability"])
    added = contributions(source, looks)
    by_row = np.bincount(np.array([look.row for look in looks], int), added, count)[:count]
    figures["detection_probability"] = np.where(np.isnan(figures["probability"]), np.nan, by_row)
    return float(added.sum())


def exposures_of(table: QTable) -> QTable:
    rows = table[table["action"] == "observe"]
    for name, column in list(rows.columns.items()):
        if isinstance(column, SkyCoord):
            rows[name] = SkyCoord(plain(column.ra, u.deg), plain(column.dec, u.deg), unit="deg")
        elif isinstance(column, EarthLocation):
            rows[name] = EarthLocation(*(plain(x, u.km) for x in column.geocentric), unit=u.km)
        elif isinstance(column, Masked):
            rows[name] = plain(column, column.unit) * column.unit
        elif isinstance(column, MaskedColumn):
            rows[name] = column.filled({"U": "", "f": np.nan}.get(column.dtype.kind))
    return rows


def itinerary_of(table: QTable, request: Request) -> Itinerary:
    """The exposures of a table, with times counted from the request's event."""
    rows = table[table["action"] == "observe"]
    start_s = request.seconds(rows["start_time"])
    coords = rows["target_coord"]
    angles = np.column_stack([plain(x, u.deg) for x in (coords.ra, coords.dec, rows["roll"])])
    program, bands, target, names = (
        np.asarray(np.ma.filled(rows[name], ""), str)
        for name in ("program", "bandpass", "target", "field_id")
    )
    pointings, length_s = Pointings(angles, names), plain(rows["duration"], u.s)
    itinerary = Itinerary(program, bands, target, pointings, start_s, length_s)
    return itinerary[np.argsort(start_s, kind="stable")]


def plain(column: Any, unit: Any = None) -> np.ndarray:
    """A column as floats, with NaN where it is masked."""
    values = column if unit is None else column.to_value(unit)
    return np.array(values.filled(np.nan) if hasattr(values, "filled") else values, float)
