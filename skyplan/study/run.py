"""Run a study, or carry one on."""

from __future__ import annotations

import json
import os
import warnings
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any

from .._core.errors import InputError, SkyplanWarning
from .._core.files import atomic_write
from .._core.types import Duration, PathLike
from ..observers.specs import describe_observer, observer_from
from ..plans.revisions import PRESET_REVISION, pin_presets
from ..scheduler import Scheduler
from ..source import Luminosity
from .cluster import check_cluster, completed, connected
from .events import Event, Events, read_events
from .results import Study
from .store import Store, key_of
from .trial import Trial, failure, map_digest, run_pickled

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

CRASHED = "the worker crashed, even with this event alone; it may have run out of memory"


def run_study(
    events: Events | PathLike,
    scheduler: Scheduler,
    luminosity: Luminosity | None = None,
    *,
    output: PathLike,
    deadline: Duration = "1 day",
    delay: Duration = "0 s",
    client: str | Client | Cluster | None = None,
    workers: int | None = None,
    retry: bool = False,
    restart: bool = False,
    progress: bool = True,
    **target: Any,
) -> Study:
    """Plan each event, select those that reach the scheduler's cutoff, and score them.

    Each result is saved as it comes, and the same call carries on from where a study stopped.
    In a script, call it under ``if __name__ == "__main__":``, as workers import the script.

    Parameters
    ----------
    events
        From `read_events` or `simulate_events`, or a folder to read them from.
    scheduler, deadline, delay
        As for `Scheduler.solve`.
    luminosity, **target
        As for `Target`.
    output
        The folder for the results.
    client
        A Dask scheduler's address, a ``Client`` or a cluster, whose workers see the maps at the
        same paths. By default a cluster is started on this machine.
    workers
        How many processes that local cluster has; by default one for each core.
    retry
        Plan the events that failed again.
    restart
        Discard the results in `output`. Without this, other settings than theirs are refused.
    progress
        Whether to show a progress bar, if there is a terminal to show it on.
    """
    check_cluster(client, workers)
    trial = Trial(scheduler, {"luminosity": luminosity, **target}, deadline, delay)
    if isinstance(events, str | os.PathLike):
        events = read_events(events)
    if not isinstance(events, Events):
        raise InputError("events takes a folder, or what read_events or simulate_events returns")
    store, settings = Store(output), json.loads(json.dumps(trial.settings()))
    thresholds = {name: limits._asdict() for name, limits in trial.thresholds().items()}
    settings = _resume(store, settings, restart)

    digests = {event: map_digest(event) for event in events.events}
    keys = {event: key_of(settings, event, digest) for event, digest in digests.items()}
    saved = {event: store.read_outcome(event.id) for event in keys}
    stale = [event for event, key in keys.items() if saved[event].get("key") != key]
    if changed := [event.id for event in stale if saved[event]]:
        warnings.warn(
            f"the map or the true position has changed for {len(changed)} of the events, first "
            f"{changed[0]}; they are planned again",
            SkyplanWarning,
            stacklevel=2,
        )
    failed = [event for event in keys if saved[event].get("status") == "failed"]
    to_do = sorted({*stale, *(failed if retry else ())})
    store.write_index(
        settings=settings,
        simulated_rate=events.simulated_rate,
        thresholds=thresholds,
        events=[event._asdict() | {"key": key} for event, key in keys.items()],
    )
    if to_do:
        import cloudpickle
        from tqdm import tqdm

        function = partial(run_pickled, cloudpickle.dumps(trial))
        tasks: list[tuple[Event, str]] = [(event, digests[event]) for event in to_do]
        done, hidden = len(keys) - len(to_do), None if progress else True
        with (
            tqdm(total=len(keys), initial=done, unit="event", disable=hidden, smoothing=0) as bar,
            connected(client, workers, len(tasks)) as cluster,
        ):
            for (event, _), outcome in completed(cluster, function, tasks):
                store.write_outcome(event.id, keys[event], outcome or failure(CRASHED))
                bar.update()

    study = Study.read(store.folder)
    with atomic_write(store.table) as draft:
        study.table.write(draft, format="ascii.ecsv", overwrite=True)
    if len(study.failures) == len(events):
        raise InputError(f"every event failed; the first: {next(iter(study.failures.values()))}")
    return study


def _resume(store: Store, settings: dict[str, Any], restart: bool) -> dict[str, Any]:
    """The settings to store. Refuses to lose any of the folder's results unless told to restart."""
    if not store.index.exists():
        return settings
    stored = store.read_index().settings
    before = _in_todays_terms(stored)
    changed = [name for name in settings | before if settings.get(name) != before.get(name)]
    if not (changed or restart):
        return stored  # The results' keys are hashes of these very values.
    if not restart and Study.read(store.folder).planned:
        name = changed[0]
        values = f"{before.get(name)} before, {settings.get(name)} now"
        if name == "observers" and stored.get(name) == settings[name]:
            values = "skyplan has corrected a preset's hardware since"
        detail = f" ({values})" if len(values) < 120 else ""
        raise InputError(
            f"{store.folder} has results under other settings: {name}{detail}; choose another "
            "folder, or replace them with --restart, or restart= in Python"
        )
    store.discard_outcomes()
    return settings


def _in_todays_terms(stored: dict[str, Any]) -> dict[str, Any]:
    """Settings as they would be recorded now, with the options and hardware that they meant."""
    settings = deepcopy(stored)
    settings.setdefault("min_gain", 0.0)
    pin_presets({"args": settings, "preset_revision": settings.get("preset_revision", 1)})
    settings["preset_revision"] = PRESET_REVISION
    # Reading and writing fills in the keys that parts have gained. What fails counts as changed.
    with suppress(AttributeError, KeyError, InputError):
        for name, record in settings["observers"].items():
            settings["observers"][name] = describe_observer(observer_from(record))
    return json.loads(json.dumps(settings))
