"""Draw a plan: its footprints on the sky map, and a timeline."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from .console import Console
from .outputs import check_outputs, files_of


def configure(parser: ArgumentParser, out: str = "OUT.png") -> None:
    parser.add_argument("plan", metavar="PLAN", help="a plan file")
    parser.add_argument("out", metavar=out, help="the file to write; its ending gives the format")
    parser.add_argument("--skymap", metavar="MAP", help="the map to draw (default: the plan's)")


def run(args: Namespace, console: Console) -> int:
    from ..plots import plot_plan

    return draw(plot_plan, args)


def draw(function: Callable[..., object], args: Namespace) -> int:
    from ..plans import Plan
    from ..sky import SkyMap

    plan = Plan.read(args.plan)
    check_outputs({"OUT": args.out}, [args.plan, args.skymap, *files_of(plan)])
    function(plan, args.out, skymap=None if args.skymap is None else SkyMap.read(args.skymap))
    return 0
