"""Tables with a row for each exposure: plans and observing logs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord

from .._core.clock import to_clock
from .._core.errors import InputError, SkyplanWarning
from .._io.tables import UserTable
from .._io.tables.headings import BAND, EXPTIME, TELESCOPE
from ..observers import Observer
from ..observers.presets import PRESETS
from .telescopes import band_of, fields_at, find, grid_rows

#: The arguments of `Observations`.
Columns = dict[str, Any]

START = (
    *("start_time", "start", "obstime", "mjd", "mjd_obs", "obs_mjd", "jd", "obs_jd", "datetime"),
    *("timestamp", "time_obs", "time", "utc", "ut", "date_obs", "obs_date", "date"),
)
FIELD = ("field_id", "field", "tile_id", "tile")
DEPTH = (
    *("depth", "limmag", "limiting_magnitude", "limiting_mag", "maglim", "mag_limit"),
    *("diffmaglim", "five_sigma_depth", "m5"),
)
ROLL = ("roll", "pos_angle", "position_angle", "pa", "rot_sky_pos")
_TARGET = ("target", "target_name", "object", "name")
_CHIP = ("rcid", "qid", "quadrant", "quadrant_id", "ccdid", "ccd", "chip", "detector")
_DONE = ("completed", "complete", "done", "observed", "ok", "good", "success")
_NOT_DONE = ("planned", "pending", "scheduled", "cancelled", "canceled", "failed", "aborted", "bad")


def read_plan(table: UserTable, known: Mapping[str, Observer]) -> Columns:
    """Read a plan. Its limiting magnitudes are predictions, so they are left out."""
    actions = np.strings.lower(table.text("action"))
    valid = np.isin(actions, ["observe", "slew", "downlink"])
    table.require(valid, "action", problem="is not an action; write observe or slew")
    table = table[actions == "observe"]
    args = plan_arguments(table)
    ours = table.has("observer")
    names = table.text("observer", default="" if ours else str(args.get("mission", "")))
    observers = _observers(table, names, known)
    # Early M4OPT plans give their one band only among the arguments.
    band = args.get("bandpass", "")
    band = band[0] if isinstance(band, list) and len(band) == 1 else band
    bands = table.text(*BAND, default=band if isinstance(band, str) else "")
    columns = _exposures(table, names, observers, bands, table.quantity(*EXPTIME, unit=u.s).value)
    columns["coords"] = table.coords()
    return columns if ours else own_names(with_fields(columns))


def warn(message: str) -> None:
    """Warn of something in a file, on behalf of whoever called `Observations.read`."""
    warnings.warn(message, SkyplanWarning, stacklevel=5)


def plan_arguments(table: UserTable) -> Mapping[str, Any]:
    """The settings that a plan file records."""
    args = table.meta.get("args")
    return args if isinstance(args, Mapping) else {}


def read_log(table: UserTable, known: Mapping[str, Observer]) -> Columns:
    """Read a log, in which a field's ID may stand for its position."""
    table.warn_of_misspellings(START, FIELD, DEPTH, ROLL, EXPTIME, BAND, TELESCOPE, _TARGET)
    status = np.strings.lower(table.text("status", default="done"))
    valid = np.isin(status, _DONE + _NOT_DONE)
    table.require(valid, "status", problem="is not a known status; write completed or failed")
    table = table[np.isin(status, _DONE)]
    depth = table.quantity(*DEPTH, unit=u.mag, default=np.nan).value
    plausible = np.isnan(depth) | ((depth > 0) & (depth < 40))
    table.require(plausible, *DEPTH, problem="is not a limiting magnitude; empty it if unknown")
    duration_s = table.quantity(*EXPTIME, unit=u.s, default=np.nan).value
    if np.any(neither := np.isnan(duration_s) & np.isnan(depth)):
        raise InputError(f"{table.where(int(neither.argmax()))} has no exptime or depth; give one")
    bands = table.text(*BAND, default="")
    labels = table.text(*TELESCOPE, default="")
    if not table.has(*TELESCOPE):
        # A band such as ztfr names its telescope.
        for name in PRESETS if len(known) != 1 else ():
            labels = np.where(np.strings.startswith(np.strings.lower(bands), name), name, labels)
    columns = _exposures(table, labels, _observers(table, labels, known), bands, duration_s)
    if len(table) > 1 and not np.any(columns["start"].mjd % 1):
        warn(f"{table.name} has dates but no times of day, so each is 00:00 UTC; add a time column")
    columns["depth"] = depth
    columns["coords"] = _positions(table, columns)
    return _merged(table, own_names(with_fields(columns)))


def _observers(
    table: UserTable, labels: np.ndarray, known: Mapping[str, Observer]
) -> dict[str, Observer]:
    distinct, observers = np.unique(labels).tolist(), {}
    for label in distinct:
        observer = find(label, known)
        if observer is None and len(known) == len(distinct) == 1:
            (observer,) = known.values()
        if observer is None:
            where = table.where(int(np.argmax(labels == label)))
            cause = f"the telescope {label[:40]!r} is unknown" if label else "no telescope is named"
            choices = ", ".join(dict.fromkeys([*known, *PRESETS]))
            raise InputError(f"{where}: {cause}; give the observer, or name one of {choices}")
        observers[label] = observer
    return observers


def _exposures(
    table: UserTable,
    labels: np.ndarray,
    observers: Mapping[str, Observer],
    bands: np.ndarray,
    duration_s: np.ndarray,
) -> Columns:
    """The columns that plans and logs have in common."""
    wrong = (duration_s <= 0) | np.isinf(duration_s)
    table.require(~wrong, *EXPTIME, problem="is not a positive time; correct or remove the row")
    roll_deg = table.quantity(*ROLL, unit=u.deg, default=np.nan).value
    table.require(~(np.abs(roll_deg) > 360), *ROLL, problem="is not a roll; empty it if unknown")
    pairs, spelled = list(zip(labels.tolist(), bands.tolist(), strict=True)), {}
    for row, pair in enumerate(pairs):
        if pair not in spelled:
            try:
                spelled[pair] = band_of(observers[pair[0]], pair[1])
            except InputError as error:
                raise InputError(f"{table.where(row)}: {error}") from None
    return {
        "observer": labels,
        "observers": observers,
        "field_id": np.where(table.given(*FIELD), table.text(*FIELD, default=""), ""),
        "roll_deg": roll_deg,
        "band": np.array([spelled[pair] for pair in pairs], str),
        "start": table.times(*START),
        "duration_s": np.nan_to_num(duration_s),
        "target": table.text(*_TARGET, default=""),
    }


def _positions(table: UserTable, columns: Columns) -> SkyCoord:
    """Where each row pointed: at its own position if it has one, or else at its field."""
    if table.has(*_CHIP) and not table.has(*FIELD):
        raise InputError(
            f"{table.name} has a row for each chip, but no field_id to say where the telescope "
            "pointed; add one, or keep a row for each exposure and drop the column of chips"
        )
    if not table.has(*FIELD):
        return table.coords()
    # The position in a chip's row is that of the chip.
    placed = (table.given("ra") | table.given("dec")) & (not table.has(*_CHIP))
    ra, dec = np.empty((2, len(table)))
    if placed.any():
        coords = table[placed].coords()
        ra[placed], dec[placed] = coords.ra.deg, coords.dec.deg
    for label, observer in columns["observers"].items():
        rows = ~placed & (columns["observer"] == label)
        found = grid_rows(observer, columns["field_id"][rows])
        problem = f"is not a field of {observer.name}; give ra and dec, or the right grid"
        table[rows].require(found >= 0, *FIELD, problem=problem)
        if rows.any():
            centers = observer.fields.coords[found]
            ra[rows], dec[rows] = centers.ra.deg, centers.dec.deg
    return SkyCoord(ra, dec, unit="deg")


def with_fields(columns: Columns) -> Columns:
    """Give each pointing the ID that its field has in our own grid."""
    ids = columns["field_id"].astype(object)
    for label, observer in columns["observers"].items():
        rows = columns["observer"] == label
        ids[rows] = fields_at(observer, columns["coords"][rows], columns["field_id"][rows])
    return columns | {"field_id": ids.astype(str)}


def own_names(columns: Columns) -> Columns:
    """Call observers by their own names instead of the file's."""
    observers = columns["observers"]
    names = np.array([observers[label].name for label in columns["observer"].tolist()], str)
    return columns | {"observer": names, "observers": {o.name: o for o in observers.values()}}


def _merged(table: UserTable, columns: Columns) -> Columns:
    """Make one exposure, at their median depth, of the rows that its chips have."""
    coords, start_ms = columns["coords"], np.round(1e3 * to_clock(columns["start"]))
    keys = (columns["observer"], columns["band"], start_ms, coords.ra.deg, coords.dec.deg)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, same in enumerate(zip(*(key.tolist() for key in keys), strict=True)):
        groups.setdefault(same, []).append(row)
    repeated = [rows for rows in groups.values() if len(rows) > 1]
    if repeated and not table.has(*_CHIP):
        warn(
            f"{table.where(repeated[0][1])} repeats the time, band and pointing of an earlier "
            "row; such rows count as one exposure"
        )
    depth = columns["depth"]
    for rows in repeated:
        if np.isfinite(depth[rows]).any():
            depth[rows[0]] = np.nanmedian(depth[rows])
    first = np.array([rows[0] for rows in groups.values()], int)
    return {name: v if name == "observers" else v[first] for name, v in columns.items()}
