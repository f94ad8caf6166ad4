"""Write a plan for another program. Nothing is sent anywhere."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import options
from .console import Console
from .outputs import check_outputs, files_of

#: The options, by the arguments of `Plan.export` that they give.
_FLAGS = {"graceid": "--graceid", "instrument_ids": "--instrument-id", "format": "--format"}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="PLAN", help="a plan file")
    add("out", metavar="OUT", help="ends in .csv, .fits, .json, .reg or .moc.fits")
    add("--format", metavar="NAME", help="csv, fits, treasuremap, ds9 or moc, whatever the ending")
    add("--graceid", metavar="EVENT", help="the event's name on Treasure Map")
    options.add_flags(parser, "instrument_id")


def run(args: Namespace, console: Console) -> int:
    from .._core.errors import InputError
    from .._io.given import Given
    from ..campaign.past import instrument_ids
    from ..plans import Plan

    plan = Plan.read(args.plan)
    check_outputs({"OUT": args.out}, [args.plan, *files_of(plan)])
    names = list(plan.observers)
    given = Given(args.instrument_id or [], "--instrument-id").each()
    ids = instrument_ids(given, names, names)
    try:
        plan.export(args.out, args.format, graceid=args.graceid, instrument_ids=ids or None)
    except InputError as error:
        if error.path and error.path[0] in _FLAGS:
            raise InputError(f"{_FLAGS[str(error.path[0])]}: {error}") from None
        raise
    return 0
