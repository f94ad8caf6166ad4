"""Write one self-contained web page about a plan, for the person on duty."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from . import plot
from .console import Console


def configure(parser: ArgumentParser) -> None:
    plot.configure(parser, "OUT.html")


def run(args: Namespace, console: Console) -> int:
    from ..report import write_report

    return plot.draw(write_report, args)
