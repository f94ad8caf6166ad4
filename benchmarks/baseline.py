"""The most probable fields first: the plan that one would make without an optimiser.

The telescope makes any second visit that is due. Otherwise it starts the visible field that adds
the most probability, provided that every second visit still fits. Every exposure has one length:
the shortest for coverage, and for a detection the best of nine.
"""

import numpy as np
from astropy import units as u
from jobs import BANDS

from skyplan import Observations, evaluate
from skyplan._core.quantities import offline
from skyplan.observers.presets import PRESETS

EXPOSURES_S = (300, 450, 600, 900, 1200, 1800, 2400, 3000, 3600)
CADENCE_S, WAIT_S, SAMPLES = 1800, 60, 100_000


class Sky:
    """The fields that hold some probability and can be seen at some time."""

    def __init__(self, observer, skymap, deadline):
        epoch, samples, coords = skymap.event_time, skymap.samples(SAMPLES), observer.fields.coords
        rolls = observer.roll(coords, epoch)
        cover = observer.footprint.cover(coords, rolls, samples.xyz)
        kept = np.flatnonzero(cover @ samples.probability > 1e-7)
        windows = observer.windows(coords[kept], epoch, epoch + deadline)
        kept = kept[[len(each) > 0 for each in windows]]
        self.windows = [each.tolist() for each in windows if len(each)]
        self.span_s = np.reshape([(each[0][0], each[-1][1]) for each in self.windows], (-1, 2)).T
        self.coords, self.rolls, self.cover = coords[kept], rolls[kept], cover[kept]
        if len(kept):
            self.moves = observer.slew.between(observer, self.coords, self.rolls, epoch)
        self.probability, self.deadline_s = samples.probability, deadline.to_value(u.s)

    def visible(self, field, start_s, length_s):
        return any(a <= start_s <= b - length_s for a, b in self.windows[field])

    def arrival_s(self, last, field, length_s):
        """When `field` can be reached from the visit `last`, which is a field and its start."""
        end_s = last[1] + length_s
        return end_s + self.moves(last[0], field, end_s)

    def revisits(self, last, waiting, length_s):
        """The second visits of those `waiting`, in turn after `last`; None unless all fit."""
        visits = []
        for field, first_s in waiting:
            start_s = max(self.arrival_s(last, field, length_s), first_s + length_s + CADENCE_S)
            if not self.visible(field, start_s, length_s):
                return None
            visits.append(last := (field, start_s))
        return visits


def most_probable_first(sky, length_s):
    """Visits, as fields and start times."""
    unseen, visits, waiting, now_s = sky.probability.copy(), [], [], 0.0

    def new_field():
        start_s = np.full(len(sky.windows), now_s)
        if visits:
            start_s = start_s.clip(sky.arrival_s(visits[-1], np.arange(len(start_s)), length_s))
        opens_s, closes_s = sky.span_s
        hopeful = (opens_s <= start_s) & (start_s + 2 * length_s + CADENCE_S <= closes_s)
        adds = hopeful * (sky.cover @ unseen)
        for field in np.argsort(-adds, kind="stable")[: np.count_nonzero(adds)].tolist():
            visit = field, start_s[field]
            if sky.visible(*visit, length_s) and sky.revisits(visit, [*waiting, visit], length_s):
                return visit
        return None

    while waiting or now_s < sky.deadline_s:
        due = waiting and now_s >= waiting[0][1] + length_s + CADENCE_S
        if not due and (visit := new_field()):
            unseen[sky.cover[[visit[0]]].indices] = 0
            waiting.append(visit)
        elif waiting:
            (visit,) = sky.revisits(visits[-1], [waiting.pop(0)], length_s)
        else:
            now_s += WAIT_S
            continue
        visits.append(visit)
        now_s = visit[1] + length_s
    return visits


@offline()
def greedy(mission, target, deadline):
    """The probability that the best of these plans achieves."""
    observer = PRESETS[mission]()
    sky = Sky(observer, target.skymap, u.Quantity(deadline))
    if not sky.windows:
        return 0.0

    def achieved(length_s):
        field, start_s = np.reshape(most_probable_first(sky, length_s), (-1, 2)).T
        if not len(field):
            return 0.0
        observations = Observations(
            observer=observer.name,
            observers={observer.name: observer},
            coords=sky.coords[field.astype(int)],
            roll_deg=sky.rolls[field.astype(int)].to_value(u.deg),
            band=BANDS[mission],
            start=target.skymap.event_time + start_s * u.s,
            duration_s=length_s,
        )
        return evaluate(observations, target).probability

    return max(map(achieved, EXPOSURES_S if target.luminosity else EXPOSURES_S[:1]))
