"""Every tuned number of the solver. None is in seconds: they are shares of the problem's own."""

from __future__ import annotations

from typing import NamedTuple


class Params(NamedTuple):
    """These change how soon a good plan or a tight bound is found, and never whether it is true."""

    # The dual.

    #: Rounds of price steps on coarse slots, and the first and last step as a share of the price.
    #: The steps sum to about 10, so a price can fall to a ten-thousandth of the first guess.
    coarse_rounds: int = 110
    first_pace: float = 0.4
    last_pace: float = 0.008
    #: Rounds on the true slots, which cost more and only fill in the detail.
    fine_rounds: int = 16
    #: While a gap remains, time is cut this much finer, for so many more rounds.
    finer: float = 2.0
    finer_rounds: int = 36
    #: In a round a candidate looks at one slot in so many, a power of 2: on true and coarse slots.
    #: With under half of `few_contenders`, it looks at all.
    sampled_every: tuple[int, int] = (4, 2)
    #: The share of the rounds, at the end, whose prices are averaged.
    averaged_rounds: float = 0.25
    #: A threshold's step at zero, and the scale of a group's shortfall, in its region's values.
    threshold_step: float = 0.2
    #: Weights must follow faster than prices, or a candidate gives up before its partner comes.
    weight_pace: float = 3.0
    #: A candidate mostly tries a level near its last one, and now and then this many across all.
    levels_compared: int = 3
    comparing_every: int = 6
    #: One that does not pay sleeps until prices could have fallen this share of the way to it, but
    #: if it would pay alone, for at most that share of so many rounds.
    sleep: float = 0.6
    longest_sleep: int = 20
    #: How closely the best depth is bracketed, as a share of its cost. The bound is that loose.
    depth_tolerance: float = 3e-3
    #: With fewer contenders than this, rounds are cheap: there are more, and the bracket is closer.
    few_contenders: int = 400
    most_refinement: float = 4.0

    # The MILP.

    #: A candidate is in the core if, alone, it gains this share of the price of its time.
    core_ratio: float = 0.72
    #: The sizes of core beyond which the MILP, and then its relaxation, take over a second or two.
    most_integer: int = 30
    most_relaxed: int = 160

    # The sketch.

    #: Only candidates that gain this share of their cost are searched, or `few_contenders`.
    contending: float = 0.5
    #: Its rounds: the most within this effort, but no fewer than some. Each makes so many trials of
    #: another order for each stop.
    rounds: int = 220
    fewest_rounds: int = 40
    sketch_effort: float = 1.5e6
    trials: float = 4.0
    #: The first sketch is this much of that. The next is in proportion to the gap, within limits.
    quick_length: float = 0.3
    first_lengths: tuple[float, float] = (0.5, 2.5)
    # Each pair is for the first round and the last.
    #: The temperature of choices, in a candidate's own cost. Overlapping grids set into large
    #: patches of one or the other at about 0.2, and the seams between patches are wasteful.
    choice_heat: tuple[float, float] = (0.25, 0.005)
    #: The temperature of the order, in moves between random stops.
    order_heat: tuple[float, float] = (0.2, 0.008)
    #: The overlap that doubles a price, in usual visits. Stiff springs let nothing in.
    give: tuple[float, float] = (12.0, 3.0)
    #: The step of a price, for each share by which the time around it is overfull.
    price_pace: tuple[float, float] = (0.12, 0.07)
    #: How far that reaches, in usual visits. Stops would hide in any finer ripples of the prices.
    price_reach: float = 3.0
    #: Spare time has this share of the mean price.
    slack_price: float = 0.02
    #: A visit that misses its window or lag by one usual visit loses this share of its value.
    strictness: float = 1.0

    # Ruin and recreate (Christiaens & Vanden Berghe 2020).

    #: The most candidates or stops that one ruin takes out, and the most that a move carries.
    most_ruined: int = 8
    longest_segment: int = 100
    #: How often each operator is drawn, in the order of `routing.operators.OPERATORS`.
    operator_weights: tuple[float, ...] = (2.0, 3.0, 3.0, 1.0, 1.5, 1.5, 1.0)
    #: Unscheduled candidates that are offered the freed time, besides neighbours of the ruin.
    outsiders: int = 3
    #: How often the ruin is where one of those wants to go, and it is tried first.
    making_room: float = 0.25
    #: How often all of a recipe's visits are made deep, though fewer detections would do.
    generosity: float = 0.2
    #: How far the order of insertion, and the prices that choose a depth, are disturbed.
    noise: float = 0.1
    #: The first plan takes nothing that gains less than this for its cost, until all has been
    #: tried.
    first_ratio: float = 0.9
    #: Iterations between two sharings out of all the time.
    sharing_every: int = 200
    #: How far the relaxation's solution may steer that order.
    guidance: float = 0.5
    #: Positions in a route that are costed exactly: the nearest in each of this many stretches.
    positions: int = 28
    #: In a route with fewer fields, a candidate that does not fit is tried again, shallower.
    few_fields: int = 4
    #: The most by which one step deepens or shallows a candidate, in magnitudes.
    depth_step: float = 0.2
    #: Shorter moves gain nothing until a whole candidate fits, so they earn this share of the
    #: price of their time meanwhile.
    move_credit: float = 0.8
    #: No time is taken to be cheaper than this share of the mean, or moves there would be free.
    least_price: float = 0.05
    #: The annealing temperature at the start and the end, in prices of one candidate's time.
    first_temperature: float = 0.008
    last_temperature: float = 0.0007
    #: A round of search has this many iterations for each stop, unless those would take more than
    #: this effort. With fewer than `cooling_iterations` for each, it is not heated.
    iterations_per_stop: float = 30.0
    fewest_iterations: int = 1200
    round_effort: float = 3e5
    cooling_iterations: float = 4.0

    # How long to go on.

    #: Each turn of sketch, search and proof is longer than the last by this factor.
    lengthening: float = 2.0
    #: With no time limit the search ends after this effort, in rough microseconds, or after so many
    #: turns in a row that each close less than this share of the gap.
    effort: float = 9.5e5
    #: That effort is for this gap. It is in proportion to the gap, within this factor.
    usual_gap: float = 0.02
    most_effort: float = 3.0
    stalls: int = 3
    least_progress: float = 0.04

    # Preferences among plans that are nearly as good.

    #: The most that they may cost, as a share of the objective; less if the gap asked for is less.
    allowance: float = 0.005
    #: With no half-life, this share of a finding's value halves in this share of the plan's span.
    earliness: float = 0.1
    earliness_span: float = 0.25
    #: That is for the last touches. A whole plan made for it could lose more than the allowance.
    sketch_earliness: float = 0.04
    #: What a field loses, as a share of its value, if its visits are a whole span apart.
    lingering: float = 0.02
    #: What each wait within a night costs, as a share of the objective. A queue must be split
    #: there.
    waiting: float = 3e-4
    #: What a point target gains at its highest, as a share of its priority.
    comfort: float = 0.002
    #: Time is not spent at less than this share of the plan's mean gain per second.
    negligible_rate: float = 0.02
