"""The pricing problem: the most profit that one candidate can make at given prices.

Each visit starts in some slot, and pays for the time from its start to the end of its overhead. A
dynamic programme finds the cheapest slots that keep the visits' least lags. Within a slot a visit
has the best moment for each purpose, so no real schedule of the candidate makes more profit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._core.compiled import inner
from ..depth import MAGNITUDE, completing_visit, seconds_to_detect, slot_at, span_of
from ..problem import Floats, Ints, Problem, Records, Relaxation, fields

#: A visit that starts in one slot. It can end by `ready_s`, and is cheapest from `start_s`. It is
#: `whole` if its windows allow every start there.
START = fields(cost=float, start_s=float, span_s=float, ready_s=float, whole=bool)
#: The cheapest way to have made a visit from one slot, with some count of deep visits so far.
LABEL = fields(total=float, deep=int, parent=int, arrival=float, arrives_from=int)


class Prices(NamedTuple):
    """The multipliers. Any that are not negative, with weights that sum to one, prove a bound."""

    #: Shape (telescopes, slots), for each second; and their integral up to each edge.
    time: Floats
    integral: Floats
    budget: Floats
    #: Shape (regions, members × groups, epochs). A candidate is credited with what it gives above
    #: the threshold, times the weight. A member's weights sum to one over the groups.
    threshold: Floats
    weight: Floats


class Pricing(NamedTuple):
    """What is fixed while prices change, and the arrays that the programme works in."""

    #: Shape (telescopes, edges): the discount.
    discount: Floats
    #: Shape (channels, edges): `Relaxation.flux` integrated to an edge, and its greatest after it.
    fluence: Floats
    later_flux: Floats
    #: What a second spent on the sky map must earn.
    rent: float
    #: Shapes (epochs, levels) and (epochs,): a candidate's credit at each level, and at one depth.
    credits: Floats
    credit: Floats
    #: Shapes (visits, 2, slots), for shallow and deep; and (visits, needed + 1, slots).
    starts: Records
    labels: Records
    #: For each visit, whether it is deep and its slot, in the solution.
    chosen: Ints
    #: Prices are found as well from a sample of the slots: those near each visit's `usual` one, and
    #: those that, with a phase added, have no bit of a mask. A proof has a mask of zero.
    usual: Ints
    sampling: Ints
    #: The least exposure from each slot, which like visits share; NaN until it is needed.
    exposures_s: Floats
    #: For each telescope, a factor by which its prices have still to fall.
    pending: Floats


@inner
def tabulate_credits(
    problem: Problem, relaxed: Relaxation, prices: Prices, pricing: Pricing, j: int
) -> None:
    """Fill in what candidate j gives above the thresholds, in each epoch and at each level."""
    candidate, credits = problem.candidates[j], pricing.credits
    credits[:] = 0
    for entry in range(candidate.first_entry, candidate.last_entry):
        region = problem.tables.regions[entry]
        for copy in range(relaxed.values.shape[1]):
            values = relaxed.values[entry, copy]
            for epoch in range(len(credits)):
                threshold = prices.threshold[region, copy, epoch]
                if threshold < values[-1]:
                    weight, row = prices.weight[region, copy, epoch], credits[epoch]
                    for level in range(len(row)):
                        row[level] += weight * (max(values[level], threshold) - threshold)


@inner
def epoch_weight(cuts: Floats, epoch: int, discount: float) -> float:
    """How much of an epoch is still to come when the discount has fallen so far."""
    return max(min(discount, cuts[epoch]) - cuts[epoch + 1], 0.0)


@inner
def discounted(cuts: Floats, credit: Floats, discount: float) -> float:
    total = 0.0
    for epoch in range(len(credit)):
        total += credit[epoch] * epoch_weight(cuts, epoch, discount)
    return total


@inner
def _best_noise(noise: Floats, first: int, last: int) -> tuple[float, float, float]:
    faintness, background, read = noise[first, 0], noise[first, 1], noise[first, 2]
    for slot in range(first + 1, last + 1):
        faintness = min(faintness, noise[slot, 0])
        background = min(background, noise[slot, 1])
        read = min(read, noise[slot, 2])
    return faintness, background, read


@inner
def _greatest_mean(
    edges: Floats,
    peaks: Floats,
    final: int,
    last: int,
    mean: float,
    length_s: float,
    up_to_s: float,
) -> float:
    """The greatest mean flux of an exposure to the end of slot `last`, if it runs on."""
    peak, end_s = mean, edges[last + 1] + up_to_s - length_s
    while last < final and edges[last + 1] < end_s:
        last += 1
        peak = max(peak, peaks[last])
    return (mean * length_s + peak * (up_to_s - length_s)) / up_to_s


@inner
def _least_exposure(
    relaxed: Relaxation, pricing: Pricing, visit: Records, band: Records, slot: int, flux: float
) -> float:
    """No shorter exposure that starts in `slot` detects a source that has `flux` at its peak."""
    edges, final = relaxed.edges[visit.telescope], relaxed.slots[visit.telescope] - 1
    noise, peaks = relaxed.noise[visit.band], relaxed.flux[band.channel]
    fluence = pricing.fluence[band.channel]
    at_start = _best_noise(noise, slot, slot)
    if not visit.depth_varies:
        steady = flux * pricing.later_flux[band.channel, slot]
        return max(seconds_to_detect(steady, band.template, visit.snr, at_start), visit.shortest_s)

    # Most exposures fit within their slot.
    exposure_s = seconds_to_detect(flux * peaks[slot], band.template, visit.snr, at_start)
    exposure_s = max(exposure_s, visit.shortest_s)
    if visit.frames == 1 and exposure_s <= edges[slot + 1] - edges[slot]:
        return exposure_s

    # Try ever longer exposures. From the start of `slot`, this one would end in slot `last`.
    exposure_s, last, peak = visit.shortest_s, slot, peaks[slot]
    while exposure_s <= visit.longest_s:
        span_s = span_of(visit, exposure_s, visit.pause_s)
        while edges[last + 1] < edges[slot] + span_s:
            last += 1
            if last > final or relaxed.capacity[visit.telescope, last] == 0:
                return math.inf
            peak = max(peak, peaks[last])
        room_s, beyond = edges[last + 1] - edges[slot], last
        # From later in `slot`, it may end in any slot up to this one.
        while beyond < final and edges[beyond + 1] < edges[slot + 1] + room_s - 1e-6:
            beyond += 1
        fits_s = (room_s + visit.pause_s) / visit.frames - visit.pause_s
        if visit.frames > 1:
            # A stack is the sum of its frames, so no one moment of it need be the worst.
            best = _best_noise(noise, slot, beyond)
            mean = min((fluence[last + 1] - fluence[slot]) / (visit.frames * exposure_s), peak)
            needed_s = seconds_to_detect(flux * mean, band.template, visit.snr, best)
            at_least_s = 0.0
        else:
            whole = fluence[last + 1] - fluence[slot]
            mean = max(whole / room_s, (whole - peaks[last] * (room_s - span_s)) / span_s)
            mean = min(max(mean, 1e-12 * fluence[-1] / span_s), peak)
            needed_s = seconds_to_detect(flux * mean, band.template, visit.snr, at_start)
            if needed_s <= fits_s and last > slot:
                at_end = _best_noise(noise, last, beyond)
                at_end_s = seconds_to_detect(flux * mean, band.template, visit.snr, at_end)
                needed_s = max(needed_s, at_end_s)
                at_least_s = 0.0
            elif needed_s > fits_s and pricing.later_flux[band.channel, last] > mean:
                # The source may brighten. Up to some length, that helps only so much.
                up_to_s = min(needed_s, 2 * fits_s)
                later = flux * _greatest_mean(edges, peaks, final, last, mean, fits_s, up_to_s)
                at_least_s = min(
                    seconds_to_detect(later, band.template, visit.snr, at_start), up_to_s
                )
            else:
                at_least_s = needed_s
        if needed_s <= fits_s:
            return max(needed_s, exposure_s)
        exposure_s = max(at_least_s, fits_s + 1e-6)
    return math.inf


@inner
def _starts_within(
    windows: Floats, edges: Floats, slot: int, first: int, last: int, span_s: float
) -> tuple[float, float]:
    """The earliest and the latest start in a slot that some windows allow."""
    early_s, late_s = math.inf, -math.inf
    for window in range(first, last):
        first_s = max(windows[window, 0], edges[slot])
        if first_s > edges[slot + 1]:
            break
        last_s = min(windows[window, 1] - span_s + 1e-6, edges[slot + 1])
        if first_s <= last_s:
            early_s, late_s = min(early_s, first_s), last_s
    return early_s, late_s


@inner
def _price_starts(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    v: int,
    depth: float,
    starts: Records,
    twin: Records,
) -> None:
    """Find the least that visit v's time costs from each slot, if it is to reach `depth`.

    `twin` has the starts of a visit that differs only in its windows, or else no rows.
    """
    visit, windows, known_s = problem.visits[v], problem.windows, pricing.exposures_s
    edges, slots = relaxed.edges[visit.telescope], relaxed.slots[visit.telescope]
    price, integral = prices.time[visit.telescope], prices.integral[visit.telescope]
    band, window, end = problem.conditions.bands[visit.band], visit.first_window, 0
    flux = band.zero_point * math.exp(-MAGNITUDE * depth) if depth > -math.inf else 0.0
    usual = pricing.usual[v - problem.candidates[visit.candidate].first_visit]
    mask, phase = pricing.sampling[0], pricing.sampling[1]
    for slot in range(slots):
        start = starts[slot]
        start.cost = math.inf
        if (slot + phase) & mask and abs(slot - usual) > 1:
            continue
        while window < visit.last_window and windows[window, 1] <= edges[slot]:
            window += 1
        if window == visit.last_window or windows[window, 0] > edges[slot + 1]:
            continue
        exposure_s = visit.shortest_s
        if flux > 0:
            if problem.conditions.photometric:
                if math.isnan(known_s[slot]):
                    known_s[slot] = _least_exposure(relaxed, pricing, visit, band, slot, flux)
                exposure_s = known_s[slot]
            if exposure_s > visit.longest_s or band.template == math.inf:
                continue
        span_s = span_of(visit, exposure_s, visit.pause_s)
        early_s, late_s = edges[slot], edges[slot + 1]
        start.whole = windows[window, 0] <= early_s and late_s + span_s <= windows[window, 1]
        if not start.whole:
            early_s, late_s = _starts_within(
                windows, edges, slot, window, visit.last_window, span_s
            )
            if early_s > late_s:
                continue
        elif len(twin) and twin[slot].whole and twin[slot].cost < math.inf:
            starts[slot] = twin[slot]
            continue

        # The cost is linear in the start, but for a kink wherever the end crosses an edge.
        start.span_s, start.ready_s = span_s, early_s + span_s
        busy_s, time_s, end = span_s + visit.overhead_s, early_s, max(end, slot)
        while end > slot and edges[end] > time_s + busy_s + 1e-6:
            end -= 1
        least, least_s = math.inf, early_s
        while True:
            while end < slots and edges[end + 1] <= time_s + busy_s + 1e-6:
                end += 1
            cost = integral[end] - integral[slot] - price[slot] * (time_s - edges[slot])
            if end < slots:
                cost += price[end] * (time_s + busy_s - edges[end])
            least, least_s = min(cost, least), time_s if cost < least else least_s
            if time_s >= late_s:
                break
            time_s = late_s if end == slots else min(edges[end + 1] - busy_s, late_s)
        start.cost, start.start_s = least, least_s


@inner
def discount_at(relaxed: Relaxation, pricing: Pricing, telescope: int, time_s: float) -> float:
    """The line between two edges, which lies above the discount because that is convex."""
    edges, discount = relaxed.edges[telescope], pricing.discount[telescope]
    slot = slot_at(edges, relaxed.slots[telescope], time_s)
    part = min((time_s - edges[slot]) / (edges[slot + 1] - edges[slot]), 1.0)
    return discount[slot] + part * (discount[slot + 1] - discount[slot])


@inner
def greatest_profit(
    problem: Problem, relaxed: Relaxation, prices: Prices, pricing: Pricing, j: int, depth: float
) -> tuple[float, float]:
    """The profit and income of candidate j's best schedule, for `pricing.credit` and a depth.

    The schedule is left in `pricing.chosen`. The profit is minus infinity if there is none.
    """
    candidate, labels, starts = problem.candidates[j], pricing.labels, pricing.starts
    telescope, count = candidate.telescope, candidate.last_visit - candidate.first_visit
    edges, slots = relaxed.edges[telescope], relaxed.slots[telescope]
    needed = candidate.needed
    for made in range(candidate.first_made, candidate.last_made):
        needed -= problem.made[made, 0, -1] >= depth
    if needed > count:
        return -math.inf, 0.0
    needed, completing = max(needed, 0), completing_visit(candidate)
    per_second = prices.budget[candidate.account] + pricing.rent * (candidate.priority == 0)
    timeless = pricing.discount[telescope, 0] == pricing.discount[telescope, slots]
    income = discounted(relaxed.cuts, pricing.credit, pricing.discount[telescope, 0])

    for i in range(count):
        v = candidate.first_visit + i
        visit = problem.visits[v]
        alike = i > 0 and _alike(visit, problem.visits[v - 1])
        if not alike:
            pricing.exposures_s[:slots] = math.nan
        twinned = alike and visit.overhead_s == problem.visits[v - 1].overhead_s
        for deep in range(needed == count, 1 + (needed > 0)):
            aim, twin = depth if deep else -math.inf, starts[i - 1, deep, : slots * twinned]
            _price_starts(problem, relaxed, prices, pricing, v, aim, starts[i, deep], twin)

        # `after` counts the deep visits up to and including this one.
        for after in range(max(needed - (count - 1 - i), 0), min(i + 1, needed) + 1):
            row = labels[i, after]
            for slot in range(slots):
                row[slot].total = row[slot].arrival = math.inf
            for deep in range(2):
                before = after - deep
                if not max(needed - (count - i), 0) <= before <= min(i, needed):
                    continue
                best, parent = (0.0, -1) if i == 0 else (math.inf, -1)
                for slot in range(slots):
                    if i and labels[i - 1, before, slot].arrival < best:
                        earlier = labels[i - 1, before, slot]
                        best, parent = earlier.arrival, earlier.arrives_from
                    start = starts[i, deep, slot]
                    if best + start.cost == math.inf:
                        continue
                    total = best + start.cost + per_second * (start.span_s + visit.approach_s)
                    if i == completing and not timeless:
                        discount = discount_at(relaxed, pricing, telescope, start.ready_s)
                        total += income - discounted(relaxed.cuts, pricing.credit, discount)
                    if total < row[slot].total:
                        row[slot].total, row[slot].deep, row[slot].parent = total, deep, parent
            if i + 1 < count:
                lag_s = problem.visits[candidate.first_visit + i + 1].min_lag_s
                _pass_on(row, starts[i, 1 if needed == count else 0], edges, slots, lag_s)

    last, slot = labels[count - 1, needed], 0
    for each in range(slots):
        if last[each].total < last[slot].total:
            slot = each
    profit = income + candidate.priority - last[slot].total
    if profit == -math.inf:
        return profit, 0.0
    for i in range(count - 1, -1, -1):
        label = labels[i, needed, slot]
        pricing.chosen[i, 0], pricing.chosen[i, 1] = label.deep, slot
        if i == completing:
            discount = discount_at(relaxed, pricing, telescope, starts[i, label.deep, slot].ready_s)
            income = discounted(relaxed.cuts, pricing.credit, discount)
        needed, slot = needed - label.deep, label.parent
    return profit, income + candidate.priority


@inner
def profit_in_place(
    problem: Problem,
    relaxed: Relaxation,
    prices: Prices,
    pricing: Pricing,
    j: int,
    depth: float,
) -> tuple[float, float]:
    """Roughly `greatest_profit`, if the visits keep their usual slots; and far quicker."""
    candidate = problem.candidates[j]
    telescope, count = candidate.telescope, candidate.last_visit - candidate.first_visit
    edges, slots = relaxed.edges[telescope], relaxed.slots[telescope]
    per_second = prices.budget[candidate.account] + pricing.rent
    cost, income, deep = 0.0, 0.0, min(candidate.needed / count, 1.0)
    for i in range(count):
        visit, slot = problem.visits[candidate.first_visit + i], pricing.usual[i]
        band = problem.conditions.bands[visit.band]
        flux = band.zero_point * math.exp(-MAGNITUDE * depth)
        exposure_s = _least_exposure(relaxed, pricing, visit, band, slot, flux)
        if exposure_s > visit.longest_s:
            return -math.inf, 0.0
        span_s = span_of(visit, deep * exposure_s + (1 - deep) * visit.shortest_s, visit.pause_s)
        end_s, end = edges[slot] + span_s + visit.overhead_s, slot
        while end + 1 < slots and edges[end + 1] < end_s:
            end += 1
        cost += prices.integral[telescope, end] - prices.integral[telescope, slot]
        cost += prices.time[telescope, end] * (end_s - edges[end]) + per_second * span_s
        if i == completing_visit(candidate):
            discount = discount_at(relaxed, pricing, telescope, edges[slot] + span_s)
            income = discounted(relaxed.cuts, pricing.credit, discount)
    return income - cost, income


@inner
def _alike(a: Records, b: Records) -> bool:
    same_limits = a.shortest_s == b.shortest_s and a.longest_s == b.longest_s
    return same_limits and a.band == b.band and a.frames == b.frames and a.pause_s == b.pause_s


@inner
def _pass_on(row: Records, quickest: Records, edges: Floats, slots: int, lag_s: float) -> None:
    """Offer each label to the first slot in which the next visit could start."""
    to = 0
    for slot in range(slots):
        if row[slot].total == math.inf:
            continue
        ready_s = quickest[slot].ready_s + lag_s - 1e-6
        while to > 0 and edges[to] >= ready_s:
            to -= 1
        while to < slots and edges[to + 1] < ready_s:
            to += 1
        if to < slots and row[slot].total < row[to].arrival:
            row[to].arrival, row[to].arrives_from = row[slot].total, slot
