"""Score a plan or a finished search: how likely is it to find the source, and what does each
observer add? A plan supplies its own map and source model unless you give others."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import options
from .console import Console


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s PLAN_OR_LOG [MAP] [options]"
    add = parser.add_argument
    add("search", metavar="PLAN_OR_LOG", help="a plan, a log or a Treasure Map download")
    add("skymap", nargs="?", metavar="MAP", help="the sky map to score it on")
    options.add_campaign_option(parser)
    options.add_map_options(parser)
    options.add_source_options(parser)
    group = parser.add_argument_group("logs", "A plan of skyplan's brings its own.")
    group.add_argument(
        "--mission", action="append", metavar="NAME", help="who observed, if the log does not say"
    )
    options.add_instrument_option(group)
    group.add_argument("--visits", metavar="N", help="exposures that a field needs (default: 2)")
    group.add_argument("--cadence", metavar="TIME", help="least time between them (default: 30min)")
    group.add_argument("--snr", metavar="X", help="signal-to-noise ratio of each (default: 5)")


def run(args: Namespace, console: Console) -> int:
    console.print(options.campaign_from(args).evaluate(args.search))
    return 0
