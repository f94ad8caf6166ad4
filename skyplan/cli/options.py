"""The options that commands share. Each is a key of a campaign file, with hyphens.

A command adds the groups that it wants, and `campaign_from` turns them into a `Campaign`. Values
stay text until then, so that flags and files are read by the same code.
"""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..campaign import Campaign


def add_campaign_option(parser: ArgumentParser) -> None:
    parser.add_argument("--campaign", metavar="FILE", help="settings in TOML; flags override them")


def add_mission_option(parser: Any) -> None:
    parser.add_argument(
        "--mission",
        action="append",
        metavar="NAME",
        help="uvex (the default), ultrasat, ztf, rubin, or an observer of the campaign; "
        "NEW=NAME is another telescope of that design",
    )


def add_observer_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "observers",
        "Each of these may be repeated. After --mission, a value holds for every observer unless "
        "it has a prefix: --bandpass ztf:g --exptime-min ztf:30s --exptime-max ztf:g:5min.",
    )
    add_mission_option(group)
    for flag, metavar, text in (
        ("--skygrid", "GRID", "one of the mission's grids, a file of fields, or galaxies"),
        ("--bandpass", "BAND", "a band to use (default: the camera's first)"),
        ("--exptime-min", "TIME", "shortest exposure (default: 300s in space, 30s on the ground)"),
        ("--exptime-max", "TIME", "longest exposure (default: no limit)"),
        ("--visits", "N", "exposures of each field in each band (default: 2)"),
        ("--cadence", "TIME", "least time between visits (default: 30min)"),
        ("--snr", "X", "signal-to-noise ratio of a detection (default: 5)"),
        ("--delay", "TIME", "from the event to the first exposure (default: 0s)"),
        ("--allocation", "TIME", "cap on the total of exposures and slews"),
    ):
        group.add_argument(flag, action="append", metavar=metavar, help=text)
    parser.add_argument(
        "--deadline", metavar="TIME", help="from the event to the end, or a date (default: 1day)"
    )


def add_map_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("sky map").add_argument
    add("--event-time", metavar="DATE", help="UTC, like 2019-04-25T08:18:05 (default: the map's)")
    add("--distance", metavar="MEAN [STDEV]", help="like 40Mpc 8Mpc (default: the map's)")
    add("--catalog", metavar="FILE", help="galaxies to move the probability onto")
    add("--completeness", metavar="X", help="the chance that the host is in the catalog")


def add_source_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "source", "With no model of the source, exposures are fixed and the aim is coverage."
    ).add_argument
    add("--absmag-mean", metavar="MAG", help="mean absolute AB magnitude")
    add("--absmag-stdev", metavar="MAG", help="its standard deviation (default: 0)")
    add(
        "--appmag-dist",
        action=BooleanOptionalAction,
        help="use the spread of distance and magnitude (the default), or only their means",
    )
    add("--kilonova", metavar="NAME", help="a built-in model: fading, nucleosynthesis or shock")
    add("--light-curve", metavar="FILE", help="a table of absolute magnitudes by age and band")
    add(
        "--require",
        action="append",
        metavar="WHAT",
        help="a band, observer or observer:band that must detect it; repeat it for 'and', "
        "and use commas for 'or' (default: any)",
    )
    add("--dust", metavar="MAP", help="sfd (the default), none, planck, or another of dustmaps'")


def add_solver_options(parser: ArgumentParser, *, jobs: bool = True) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--timelimit", metavar="TIME", help="stop by then, with the best plan so far")
    add("--gap", metavar="X", help="stop within this share of the bound (default: 0.005)")
    add("--cutoff", metavar="X", help="give up if no plan can reach this probability")
    add("--free-pointing", action=BooleanOptionalAction, help="let fields leave the grid")
    add("--max-fields", metavar="N", help="use only the most probable fields (default: all)")
    add("--nside", metavar="N", help="HEALPix resolution (default: follow the map)")
    add("--time-step", metavar="TIME", help="sampling of yes-or-no constraints (default: 1min)")
    add("--formulation", metavar="NAME", help="default, or paper for that of Singer et al. 2025")
    add("--solver", metavar="NAME", help="highs (the default), scip or cplex")
    if jobs:
        add(
            "-j",
            "--jobs",
            metavar="N",
            help="threads of HiGHS and CPLEX, or 0 for all cores; skyplan's own search uses one "
            "(default: 1)",
        )
    add(
        "--memory",
        metavar="SIZE",
        help="limit on the model's tables and on SCIP's and CPLEX's trees, like 2GiB",
    )
    add("--seed", metavar="N", help="of the search's random choices (default: 0)")


def add_instrument_option(parser: Any) -> None:
    parser.add_argument(
        "--instrument-id",
        action="append",
        metavar="[NAME:]ID",
        help="an observer's number on Treasure Map",
    )


def campaign_from(args: Namespace, **changes: Any) -> Campaign:
    """The campaign that the parsed options describe. A change of None leaves an option out."""
    from ..campaign.campaign import load
    from ..campaign.settings import KEYS, Layer

    flags = {key: value for key, value in vars(args).items() if key in KEYS} | changes
    return load(getattr(args, "campaign", None), Layer(flags, as_flags=True))
