"""Tables with a row for each exposure: plans and observing logs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from itertools import cycle, islice
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord

from .._core.clock import to_clock
from .._core.errors import InputError
from .._core.vectors import separation_deg, unit_vectors
from .._io.tables import UserTable
from .._io.tables.headings import BAND, EXPTIME, TELESCOPE
from ..observers import GroundObserver, Observer
from ..observers.presets import PRESETS
from .failures import Failure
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
_STATUS = ("status", "obs_status", "outcome")
_DONE = ("completed", "complete", "done", "observed", "ok", "good", "success", "successful")
_TO_DO = ("planned", "pending", "scheduled", "queued")
_FAILED = (
    *("failed", "failure", "fail", "aborted", "cancelled", "canceled", "skipped", "missed"),
    *("bad", "rejected", "error", "clouded", "expired"),
)
#: Degrees by which a pointing may seem to be below the horizon, for refraction and rounding.
_HORIZON_SLACK_DEG = 1.0


def read_plan(table: UserTable, known: Mapping[str, Observer]) -> Columns:
    """Read a plan. Its limiting magnitudes are predictions, so they are left out."""
    actions = np.strings.lower(table.text("action"))
    valid = np.isin(actions, ["observe", "slew", "downlink"])
    table.require(valid, "action", problem="is not an action; write observe or slew")
    table, failed = _by_outcome(table[actions == "observe"])
    args, ours = plan_arguments(table), table.has("observer")
    mission = "" if ours else str(args.get("mission", ""))
    names = table.text("observer", default=mission)
    observers = _observers(table, names, known)
    # Early M4OPT plans give their one band only among the arguments.
    sequence = _visit_bands(args)
    bands = table.text(*BAND, default=sequence[0] if len(set(sequence)) == 1 else "")
    camera = observers[mission].camera if mission in observers else None
    if (
        camera
        and len(camera.bands) > 1
        and not camera.simultaneous
        and not any([*bands, *sequence])
    ):
        table.warn(f"it names no band, so it is taken to be in {camera.bands[0]}")
        bands = np.full(len(table), camera.bands[0])
    columns = _exposures(table, names, observers, bands, table.quantity(*EXPTIME, unit=u.s).value)
    columns["coords"] = table.coords()
    columns["failures"] = failures(failed, failed.text("observer", default=mission), known)
    if ours:
        return columns
    rules = dict.fromkeys([observer.name for observer in observers.values()], _visit_rule(args))
    return own_names(with_fields(columns)) | {"rules": rules}


def _visit_bands(args: Mapping[str, Any]) -> list[str]:
    """The band of each visit that an M4OPT plan makes to a field; empty text if it names none."""
    bands, visits = args.get("bandpass"), args.get("visits")
    bands = bands if isinstance(bands, list) and bands else [bands]
    count = min(visits, 1000) if isinstance(visits, int) and visits > 0 else len(bands)
    return [band if isinstance(band, str) else "" for band in islice(cycle(bands), count)]


def _visit_rule(args: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `evaluate` under which each field of an M4OPT plan has all its visits."""
    if "visits" not in args:
        return {}
    # Visits are counted band by band. The planner has kept its cadence, recorded or not.
    rule = {"visits": min(Counter(_visit_bands(args)).values()), "cadence": "0 s"}
    return rule | {key: args[key] for key in ("cadence", "snr") if args.get(key) is not None}


def _by_outcome(table: UserTable) -> tuple[UserTable, UserTable]:
    """The rows that were observed, and those that failed. Rows still to do are in neither."""
    status = np.strings.lower(table.text(*_STATUS, default="done"))
    valid = np.isin(status, _DONE + _TO_DO + _FAILED)
    table.require(valid, *_STATUS, problem="is not a known status; write completed or failed")
    # The outcome may be a column of yes and no instead, named for either answer.
    failed = np.isin(status, _FAILED) | table.flags(*_FAILED[:8], "bad", "rejected", default=False)
    failed |= ~table.flags(*_DONE, default=True)
    return table[np.isin(status, _DONE) & ~failed], table[failed]


def failures(
    table: UserTable, labels: np.ndarray, known: Mapping[str, Observer]
) -> tuple[Failure, ...]:
    """Read failed rows, which may say no more than which field it was, or when."""
    try:
        observers = _observers(table, labels, known)
        timed = table.given(*START)
        placed = table.given(*FIELD) | table.given("ra") | table.given("target_coord")
        start_s, look = np.full(len(table), np.nan), np.full((len(table), 3), np.nan)
        if timed.any():
            start_s[timed] = to_clock(table[timed].times(*START))
        if placed.any():
            look[placed] = unit_vectors(_positions(table[placed], labels[placed], observers))
        found = []
        for row, band in enumerate(table.text(*BAND, default="").tolist()):
            observer = observers[labels[row]]
            band = band and band_of(observer, band)
            found.append(Failure(observer.name, tuple(look[row].tolist()), band, start_s[row]))
    except InputError as error:
        table.warn(f"its failed rows cannot be read, so they cancel nothing of a plan ({error})")
        return ()
    table.warn("failed, but with no field or time to say which exposure", ~timed & ~placed)
    return tuple(dict.fromkeys(found[row] for row in np.flatnonzero(timed | placed)))


def warn_of_the_impossible(table: UserTable, columns: Columns) -> None:
    """Name the rows that a telescope on the ground cannot have made."""
    below, by_day = np.zeros((2, len(table)), bool)
    for label, observer in columns["observers"].items():
        rows = columns["observer"] == label
        if isinstance(observer, GroundObserver) and rows.any():
            _, first, which = np.unique(columns["start"][rows].mjd, True, True)
            times = columns["start"][rows][first]
            zenith = observer.zenith(times)
            zenith_deg = separation_deg(unit_vectors(columns["coords"][rows]), zenith[which])
            below[rows] = zenith_deg > 90 + _HORIZON_SLACK_DEG
            by_day[rows] = separation_deg(zenith, observer.sun(times))[which] < 90
    remedy = "yet it is counted; check the observer, and that the times are in UTC"
    table.warn(f"the field was below the horizon, {remedy}", below)
    table.warn(f"the Sun was up, {remedy}", by_day & ~below)


def plan_arguments(table: UserTable) -> Mapping[str, Any]:
    """The settings that a plan file records."""
    args = table.meta.get("args")
    return args if isinstance(args, Mapping) else {}


def read_log(table: UserTable, known: Mapping[str, Observer]) -> Columns:
    """Read a log, in which a field's ID may stand for its position."""
    table.warn_of_misspellings(START, FIELD, DEPTH, ROLL, EXPTIME, BAND, TELESCOPE, _TARGET)
    table, failed = _by_outcome(table)
    depth = table.quantity(*DEPTH, unit=u.mag, default=np.nan).value
    plausible = np.isnan(depth) | ((depth > 0) & (depth < 40))
    table.require(plausible, *DEPTH, problem="is not a limiting magnitude; empty it if unknown")
    duration_s = table.quantity(*EXPTIME, unit=u.s, default=np.nan).value
    if np.any(neither := np.isnan(duration_s) & np.isnan(depth)):
        raise InputError(f"{table.where(int(neither.argmax()))} has no exptime or depth; give one")
    bands, labels = table.text(*BAND, default=""), _telescope_labels(table, known)
    observers = _observers(table, labels, known)
    columns = _exposures(table, labels, observers, bands, duration_s)
    columns |= {"depth": depth, "coords": _positions(table, labels, observers)}
    if len(table) > 1 and not np.any(columns["start"].mjd % 1):
        table.warn("it has dates but no times of day, so each is 00:00 UTC; add a time column")
    else:
        warn_of_the_impossible(table, columns)
    columns = _merged(table, own_names(with_fields(columns)))
    return columns | {"failures": failures(failed, _telescope_labels(failed, known), known)}


def _telescope_labels(table: UserTable, known: Mapping[str, Observer]) -> np.ndarray:
    labels = table.text(*TELESCOPE, default="")
    if not table.has(*TELESCOPE) and len(known) != 1:
        # A band such as ztfr names its telescope.
        bands = np.strings.lower(table.text(*BAND, default=""))
        for name in PRESETS:
            labels = np.where(np.strings.startswith(bands, name), name, labels)
    return labels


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


def _positions(table: UserTable, labels: np.ndarray, observers: Mapping[str, Observer]) -> SkyCoord:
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
    for label, observer in observers.items():
        rows = ~placed & (labels == label)
        found = grid_rows(observer, table.text(*FIELD)[rows])
        problem = f"is not a field of {observer.name}; give ra and dec, or the right grid"
        table[rows].require(found >= 0, *FIELD, problem=problem)
        if rows.any() and observer.fields is not None:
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
        again = np.isin(np.arange(len(table)), [row for rows in repeated for row in rows[1:]])
        table.warn("this repeats an earlier row's time, band and pointing, and counts once", again)
    depth = columns["depth"]
    for rows in repeated:
        if np.isfinite(depth[rows]).any():
            depth[rows[0]] = np.nanmedian(depth[rows])
    first = np.array([rows[0] for rows in groups.values()], int)
    return {name: v if name == "observers" else v[first] for name, v in columns.items()}
