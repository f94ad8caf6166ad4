"""The sections that set the presets' slew times against the real telescopes'.

Rubin's plans are replayed through KinemModel, which needs ``pip install rubin-scheduler`` (GPL;
none of its data). ZTF's overheads are compared with its log of the search for GW190425.
"""

from dataclasses import replace
from importlib.metadata import version

import numpy as np
from astropy import units as u
from astropy.table import Table
from astropy.time import Time
from common import S190425Z, S240422ED, needs, shared, table
from jobs import each, start

from skyplan import Program, Scheduler, SkyMap, Target
from skyplan.observers import rubin, ztf

#: The map, the bands, and a start in Rubin's night.
RUBIN_CASES = {
    "S240422ed-r": (S240422ED, "r", "2024-04-22T23:45"),
    "S240422ed-gri": (S240422ED, "gri", "2024-04-22T23:45"),
    "S190425z-r": (S190425Z, "r", "2019-04-26T04:00"),
    "S190425z-gri": (S190425Z, "gri", "2019-04-26T04:00"),
}


def rubin_plan(file, bands, begins):
    """The exposures of a two-hour plan, with the rolls that the telescope is given."""
    skymap, observer = SkyMap.read(shared("skymaps", file)), rubin()
    delay = (Time(begins) - skymap.event_time).to(u.s)
    # Asking for every band makes the plan change filters.
    target = Target(skymap, require=list(bands))
    scheduler = Scheduler(Program(observer, list(bands)), gap=0.05)
    rows = scheduler.solve(target, delay + 2 * u.hour, delay=delay).exposures
    rows["roll"] = observer.commanded_roll(
        rows["target_coord"], rows["roll"], rows["start_time"], rows["duration"]
    )
    return rows


def replay(rows):
    """How late each exposure starts if none starts early, and the seconds that each move spares.

    Both are NaN from the first exposure that KinemModel cannot make.
    """
    from rubin_scheduler.scheduler.model_observatory import KinemModel

    first = rows["start_time"][0]
    model = KinemModel(mjd0=first.mjd)
    model.mount_bands(sorted(set(rows["bandpass"])))
    due_s, lengths_s = (rows["start_time"] - first).sec, rows["duration"].to_value(u.s)
    coords, rolls = rows["target_coord"], rows["roll"].to_value(u.rad)
    late_s, moves_s = np.full((2, len(rows)), np.nan)
    free_s = 0.0
    for i, band in enumerate(rows["bandpass"]):
        visit = {"RA": coords.ra.rad[[i]], "dec": coords.dec.rad[[i]], "rotSkyPos": rolls[[i]]}
        visit |= {"band": np.array([band]), "exptime": lengths_s[i], "nexp": 1}
        slew_s, visit_s = model.observe(visit, first.mjd + free_s / 86400)
        if np.isnan(slew_s):
            break
        # The telescope is on its first field as the plan begins.
        late_s[i] = max(free_s + slew_s - due_s[i], 0) if i else 0
        moves_s[i] = slew_s + visit_s - lengths_s[i]
        free_s = due_s[i] + late_s[i] + visit_s
    return late_s, (np.diff(due_s) - lengths_s[:-1]) - moves_s[1:]


def replayed(name):
    rows = rubin_plan(*RUBIN_CASES[name])
    late_s, spare_s = replay(rows)
    changes = np.count_nonzero(rows["bandpass"][1:] != rows["bandpass"][:-1])
    seconds = late_s[-1], late_s.max(), spare_s.min(), np.median(spare_s)
    return name, len(rows), changes, *(f"{value:.1f}" for value in seconds)


def rubin_slews(args):
    needs("rubin_scheduler", "rubin-scheduler")
    header = "Case", "Exposures", "Filter changes", "Ends late (s)", "Latest (s)"
    rows = each(replayed, list(RUBIN_CASES)[: 1 if args.smoke else None])
    yield table((*header, "Least spare (s)", "Median spare (s)"), rows)
    yield f"The model is that of rubin-scheduler {version('rubin-scheduler')}."


def ztf_overheads():
    """Seconds between logged exposures in one band: real, predicted, and predicted with no dome."""
    log, observer = Table.read(shared("samples", "ZTF_GW190425_observation_data.csv")), ztf()
    # The log calls every exposure 30 s long, but that is true only of the first night.
    log = log[log["obstime"] < "2019-04-25T23"]
    log.sort("obstime")
    coords = observer.fields.coords[np.searchsorted(observer.fields.ids, log["field_id"])]
    starts = Time(log["obstime"].tolist())
    starts_s = (starts - starts[0]).sec
    ends_s = (starts_s + log["exposure_time"])[:-1]
    a, b = np.arange(len(log) - 1), np.arange(1, len(log))
    with_dome_s, without_s = (
        slew.between(observer, coords, None, starts[0])(a, b, ends_s)
        for slew in (observer.slew, replace(observer.slew, dome=None))
    )
    same_band = log["filter"][a] == log["filter"][b]
    return np.array([starts_s[1:] - ends_s, with_dome_s, without_s])[:, same_band]


def ztf_slews(args):
    overheads_s, rows = start(ztf_overheads).result(), []
    _, with_dome_s, without_s = overheads_s
    for label, least_s in {"Anything": 0, "Over 10 s": 10}.items():
        chosen_s = overheads_s[:, with_dome_s > without_s + least_s]
        medians = (f"{value:.1f}" for value in np.median(chosen_s, axis=1))
        rows.append([label, chosen_s.shape[1], *medians])
    yield table(("The dome adds", "Moves", "Real (s)", "Predicted (s)", "With no dome (s)"), rows)
