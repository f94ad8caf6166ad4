"""Turn what users pass to `Scheduler.solve` into a `Request`."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time, TimeDelta

from .blocks import Block
from .constraints.clock import from_clock, instant, to_clock
from .constraints.errors import InputError
from .history import Observations
from .observers.attitude import pointing_angles
from .observers.hardware import magnitude
from .plans import Plan
from .program import Program
from .request import Request
from .scoring.evaluation import as_target, event_time_of
from .scoring.visits import SLACK_S


class Arguments:
    """The target, the times and the past of one call, checked."""

    def __init__(
        self, programs: tuple[Program, ...], target: Any, event_time: Any, start: Any, observed: Any
    ) -> None:
        self.programs, self.target = programs, None if target is None else as_target(target)
        if self.target is not None:
            event_time = event_time_of(self.target, event_time)
            self.target = replace(
                self.target, skymap=self.target.skymap.with_event_time(event_time)
            )
        elif event_time is None and start is None:
            raise InputError("with no sky map, give the time to plan from: --start, or start=")
        self.origin_s = (
            instant(start, "start") if event_time is None else instant(event_time, "event_time")
        )
        self.start_s = None if start is None else instant(start, "start")
        past = observed if isinstance(observed, list | tuple) else [observed]
        self.past = [each for each in past if each is not None]
        self.earlier_plan = next((each for each in self.past if isinstance(each, Plan)), None)

    def request(
        self,
        delay: Any,
        deadline: Any,
        blocks: Iterable[Block],
        pointing: Mapping[str, Any] | None,
        step_s: float | None,
    ) -> Request:
        blocks = (blocks,) if isinstance(blocks, Block | str) else tuple(blocks)
        if not all(isinstance(block, Block) for block in blocks):
            raise InputError(
                "blocks takes a list of Block; see read_blocks and Block.from_astroplan"
            )
        if self.target is None and not blocks:
            raise InputError("there is nothing to plan; give a sky map, or point targets")
        observed = self._observed()
        start_s = float(magnitude(delay, u.s, "delay", zero=True).value)
        if self.start_s is not None:
            start_s = max(start_s, self.start_s - self.origin_s)
        if _is_date(deadline):
            deadline_s = instant(deadline, "deadline") - self.origin_s
        else:
            deadline_s = float(magnitude(deadline, u.s, "deadline", zero=True).value)
        event_time = from_clock(self.origin_s)
        return Request(
            programs=self.programs,
            event_time=event_time,
            start_s=round(start_s, 6),
            deadline_s=round(deadline_s, 6),
            blocks=blocks,
            observed=observed,
            pointing=self._pointing({} if pointing is None else pointing, event_time),
            step_s=step_s,
        )

    def _observed(self) -> Observations | None:
        """The exposures that had begun by the start. One that is under way is left to finish."""
        parts = []
        for each in self.past:
            if isinstance(each, Plan):
                if self.start_s is None:
                    raise InputError(
                        "to carry on from a plan, give the present time: --start, or start="
                    )
                before = each._request.observed
                each = each.observations if before is None else before + each.observations
            elif not isinstance(each, Observations):
                raise InputError("observed takes a Plan or Observations; see Observations.read")
            parts.append(each)
        if not parts:
            return None
        ours = {program.observer.name: program.observer for program in self.programs}
        observed = reduce(add, parts, Observations(observers=ours))
        began_s = to_clock(observed.start)
        if (began_s < self.origin_s - SLACK_S).any() and self.target is not None:
            # The source was not there yet.
            observed, began_s = (x[began_s >= self.origin_s - SLACK_S] for x in (observed, began_s))
        if self.start_s is not None:
            observed = observed[began_s < self.start_s - SLACK_S]
        elif len(observed):
            self.start_s = float(began_s.max())
        return observed if len(observed) else None

    def _pointing(self, given: Mapping[str, Any], event_time: Time) -> dict[str, Any]:
        observers = {program.observer.name: program.observer for program in self.programs}
        if isinstance(given, SkyCoord) and len(observers) == 1:
            given = dict.fromkeys(observers, given)
        if not isinstance(given, Mapping):
            raise InputError('pointing takes a dict by observer, like {"ztf": SkyCoord(...)}')
        angles = {}
        for name, value in given.items():
            coord, roll = (
                value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
            )
            if name not in observers:
                raise InputError(
                    f"pointing names {name!r}, which is not one of {', '.join(observers)}"
                )
            if not isinstance(coord, SkyCoord) or coord.size != 1:
                raise InputError(f"the pointing of {name} must be one SkyCoord, or one and a roll")
            roll = observers[name].roll(coord, event_time) if roll is None else roll
            angles[name] = tuple(pointing_angles(coord, roll)[:, 0].tolist())
        return angles


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return re.match(r"\s*\d{4}-\d\d-\d\d", value) is not None
    return isinstance(value, Time | dt.datetime) and not isinstance(value, TimeDelta)
