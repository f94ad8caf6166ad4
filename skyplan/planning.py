"""One run, from a checked request to a checked plan."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from ._core.errors import InputError
from .freepointing import moved
from .model.build import build
from .model.built import Built
from .model.itinerary import Itinerary
from .model.points import worth_of_points
from .plans import Plan
from .plans.reasons import unscheduled, why_empty
from .plans.storage import FORMAT_VERSION
from .plans.table import tabulate
from .request import Request
from .scoring.resolution import Resolution
from .scoring.search import Search, deepest, probability
from .scoring.source import Source
from .solver.backends import backend_named
from .solver.control import Control
from .solver.exact import PAPER_FIELDS
from .solver.problem import Schedule
from .solver.run import Options
from .solver.solve import Solution, refine, solve
from .target import Target

#: Moving fields would soon learn where the points of a coarser sampling lie.
FINER_FOR_FREE_POINTING = 3
FREE_POINTING_ROUNDS = 8
#: The time limit, for each setup, below which the model shrinks; and how far it may.
FULL_EFFORT_S, LEAST_EFFORT = 8.0, 0.12


@dataclass(frozen=True)
class Settings:
    #: The scheduler's keyword arguments, as plain values.
    record: dict[str, Any]
    memory_mb: float | None
    model_path: Path | None

    def __getitem__(self, name: str) -> Any:
        return self.record[name]


def make_plan(
    request: Request,
    target: Target | None,
    settings: Settings,
    control: Control,
    warm_start: Plan | None = None,
) -> Plan:
    # A short time limit buys a smaller model, and leaves time to write the plan out and check it.
    setups = sum(len(program.setups) for program in request.programs)
    effort = float(np.clip(control.remaining_s / (FULL_EFFORT_S * setups), LEAST_EFFORT, 1))
    control.timelimit_s -= min(control.remaining_s / 4, 0.6 + 0.3 * setups)
    source, resolution = None, None
    if target is not None:
        finer = FINER_FOR_FREE_POINTING if settings["free_pointing"] else 1
        resolution = Resolution.for_search(
            target, request.channels, settings["nside"], finer * effort
        )
        source = _source(request, target, resolution)

    earlier = None if warm_start is None else _still_to_come(warm_start, request)
    paper = settings["formulation"] == "paper"
    max_fields = None if paper else settings["max_fields"]
    if effort < 0.5:
        max_fields = min(max_fields or np.inf, round(500 + 4000 * effort))
    built = build(
        request, source, earlier.fields() if earlier else None, max_fields, settings.memory_mb
    )
    # The solver's bound lacks the allowances that `true_bound` adds, so its cutoff is lower.
    cutoff = 0.0 if target is None or request.blocks else settings["cutoff"] * target.priority
    options = Options(
        backend=backend_named(settings["solver"]),
        paper_fields=(settings["max_fields"] or PAPER_FIELDS) if paper else None,
        gap=settings["gap"],
        cutoff=2 * cutoff - built.true_bound(cutoff),
        jobs=settings["jobs"],
        memory_mb=settings.memory_mb,
        seed=settings["seed"] % 2**31,
        model_path=settings.model_path,
    )
    solution = solve(
        built.problem, options, control, built.schedule(request, earlier) if earlier else None
    )
    on_map = 0 if source is None else source.target.priority * source.samples.probability.sum()
    everything = (on_map + sum(block.priority for block in request.blocks)) * (1 + 1e-9)
    solution = solution._replace(bound=min(built.true_bound(solution.bound), everything))
    if solution.bound < cutoff:
        solution = solution._replace(schedule=Schedule.empty(), status="cutoff")
    itinerary = built.itinerary(request, solution.schedule)
    if source is not None and settings["free_pointing"] and len(itinerary):
        itinerary = _freed(request, source, itinerary, options, control, solution.bound)
        solution = solution._replace(status=control.why_stopped or solution.status)

    table, chance = tabulate(request, itinerary, source)
    priority = 0 if target is None else target.priority
    args = {
        "target": None if target is None else target.describe(),
        **request.describe(),
        "resolution": resolution and asdict(resolution),
        "scheduler": settings.record,
    }
    table.meta = {
        "format_version": FORMAT_VERSION,
        "skyplan_version": version("skyplan"),
        "objective_value": priority * chance + worth_of_points(request, itinerary.target),
        "probability": chance,
        "best_bound": float(solution.bound),
        "bound_scope": _scope(settings, max_fields, built),
        "solution_status": solution.status,
        "solution_time": control.elapsed_s * u.s,
        "total_time": _total_time(table, request),
        "reason": None if len(itinerary) else _why_empty(request, built, solution, settings),
        "unscheduled": unscheduled(request, built, itinerary),
        **({} if solution.model_gap is None else {"model_gap": float(solution.model_gap)}),
        "args": args,
    }
    plan = Plan(table, request=request, target=target)
    plan.validate()
    return plan


def _source(request: Request, target: Target, resolution: Resolution) -> Source:
    channels = Search.of(request.observed, request.event_time).channels(request.channels)
    source = Source(target, resolution.samples(target.skymap), channels)
    for names, group in zip(target.require or (), source.groups, strict=False):
        if not group:
            known = ", ".join(":".join(channel.key) for channel in channels)
            raise InputError(
                f"a detection in {' or '.join(names)} is required, but the programs have only "
                f"{known}; add that band to one",
                path="require",
            )
    return source


def _still_to_come(plan: Plan, request: Request) -> Itinerary:
    itinerary = plan._itinerary(request)
    ours = np.isin(itinerary.program, [program.name for program in request.programs])
    return itinerary[ours & (itinerary.start_s > request.start_s - 2e-3)]


def _freed(
    request: Request,
    source: Source,
    itinerary: Itinerary,
    options: Options,
    control: Control,
    bound: float,
) -> Itinerary:
    """Move the fields off the grid and share the time out anew, for as long as that pays."""

    def worth(trial: Itinerary) -> float:
        chance = probability(source, deepest(source, trial.search(request).looks(source)))
        return source.target.priority * chance + worth_of_points(request, trial.target)

    best = worth(itinerary)
    for _ in range(FREE_POINTING_ROUNDS):
        if control.stopped:
            break
        trial, spares = moved(request, source, itinerary, control)
        built = build(request, source, spares, max_fields=0)
        schedule = refine(built.problem, options, control, built.schedule(request, trial))
        trial = built.itinerary(request, schedule)
        before, value = best, worth(trial)
        if value > best:
            best, itinerary = value, trial
        control.report("free pointing", best, bound)
        if best < before * 1.001:
            break
    return itinerary


def _scope(settings: Settings, max_fields: int | None, built: Built) -> str:
    scope = f"the {max_fields} most probable fields" if built.capped else "all fields"
    return f"{scope} of the grid" if settings["free_pointing"] else scope


def _total_time(table: QTable, request: Request) -> dict[str, u.Quantity]:
    """Summed over the telescopes."""
    spent = {a: table["duration"][table["action"] == a].sum() for a in ("observe", "slew")}
    opens_s = [
        min(request.opens_s(p) for p in request.programs if p.observer.name == name)
        for name in request.observers
    ]
    return spent | {
        "slack": sum(request.deadline_s - t for t in opens_s) * u.s - sum(spent.values())
    }


def _why_empty(request: Request, built: Built, solution: Solution, settings: Settings) -> str:
    if built.source is None:
        return "No point target fits"
    if not built.offers:
        return why_empty(request, built.source)
    if solution.status == "cutoff":
        most = solution.bound / built.source.target.priority
        return f"No plan can reach the cutoff, {settings['cutoff']:g}: the bound is {most:.3g}"
    if solution.status in ("time limit", "interrupted"):
        return "The search was stopped before it had found a plan"
    return why_empty(request, built.source)
