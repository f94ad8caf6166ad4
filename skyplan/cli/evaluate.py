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
    options.add_groups(parser, "sky map", "source")
    note = "Who observed, and what a field needs. A plan of skyplan's brings its own."
    group = parser.add_argument_group("logs", note)
    options.add_flags(group, "mission", "instrument_id", "visits", "cadence", "snr")
    options.add_flags(group, "sequence", "detections", "stack", "dither", "templates")


def run(args: Namespace, console: Console) -> int:
    console.print(options.campaign_from(args).evaluate(args.search))
    return 0
