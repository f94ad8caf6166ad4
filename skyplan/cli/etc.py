"""The exposure-time calculator, for a point source that is flat in frequency. Give --exptime for
the limiting magnitude, --mag for the exposure time, or both for the signal-to-noise ratio."""

from __future__ import annotations

import math
import warnings
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from . import options
from .console import Console
from .parsing import UsageError

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.time import Time
    from astropy.units import Quantity

    from ..observers import ExposureTimeCalculator


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--ra", required=True, help="ICRS, in degrees or like 13:09:48")
    add("--dec", required=True, help="ICRS, in degrees or like -23:23:02")
    add("--time", required=True, metavar="DATE", help="UTC, like 2030-10-01T06:00")
    add("--exptime", metavar="TIME", help="like 900s")
    add("--mag", help="apparent AB magnitude, before Galactic dust and the atmosphere")
    add("--snr", dest="ratio", metavar="X", help="the signal-to-noise ratio to reach (default: 5)")
    options.add_flags(parser, "mission", "bandpass", "dust")
    options.add_campaign_option(parser)


def run(args: Namespace, console: Console) -> int:
    if args.exptime is None and args.mag is None:
        raise UsageError("there is nothing to compute; give --exptime, --mag or both")
    if None not in (args.exptime, args.mag, args.ratio):
        raise UsageError("--exptime and --mag fix the signal-to-noise ratio; leave out --snr")

    from .._core.errors import InputError, SkyplanWarning
    from .._io.given import Given
    from .._io.schema import one_time
    from ..blocks import position
    from ..campaign.campaign import target_options_of
    from ..observers import ExposureTimeCalculator

    try:
        coord = position(args.ra, args.dec)
    except InputError as error:
        cause = str(error).replace("are the columns swapped", "are the two swapped")
        raise InputError(f"--ra, --dec: {cause}") from None
    time, known = one_time(Given(args.time, "--time")), _knowns(args)
    campaign = options.campaign_from(args)
    dust = target_options_of(campaign).get("dust", "sfd")
    lines = []
    for program in campaign.scheduler.programs:
        for band in program.bands:
            etc = ExposureTimeCalculator(program.observer, band, dust=dust)
            lines.append(
                f"{program.name} {band}: {_answer(etc, coord, time, **known)} "
                f"(sky {etc.sky_brightness(coord, time).value:.2f} mag/arcsec2, "
                f"dust {etc.extinction(coord).value:.2f} mag)"
            )
        rules = program.viewer.constraints
        if broken := [str(rule) for rule in rules if not rule(program.viewer, coord, time)]:
            message = f"{program.name} may not look there then; it needs {'; '.join(broken)}"
            warnings.warn(message, SkyplanWarning, stacklevel=1)
    console.print("\n".join(lines))
    return 0


def _knowns(args: Namespace) -> dict[str, Any]:
    from astropy import units as u

    from .._core.checks import positive_quantity
    from .._io.given import Given
    from .._io.schema import read

    known: dict[str, Any] = {}
    if args.exptime is not None:
        known["exptime"] = positive_quantity(args.exptime, u.s, "--exptime")
    if args.mag is not None:
        known["mag"] = read(mag := Given(args.mag, "--mag"), float)
        if not -30 <= known["mag"] <= 50:
            raise mag.expected("an apparent magnitude, such as 22.5")
    if args.ratio is not None:
        ratio = read(Given(args.ratio, "--snr"), float)
        known["snr"] = float(positive_quantity(ratio, u.one, "--snr"))
    return known


def _answer(
    etc: ExposureTimeCalculator,
    coord: SkyCoord,
    time: Time,
    exptime: Quantity | None = None,
    mag: float | None = None,
    snr: float = 5.0,
) -> str:
    if mag is None:
        limit = float(etc.limiting_magnitude(exptime, coord, time, snr).value)
        if math.isfinite(limit):
            return f"limiting magnitude {limit:.2f} at S/N {snr:g} in {exptime:g}"
    elif exptime is None:
        seconds = float(etc.exptime(mag, coord, time, snr).value)
        if math.isfinite(seconds):
            return f"exposure time {seconds:.5g} s for S/N {snr:g} at magnitude {mag:g}"
    else:
        return f"S/N {etc.snr(mag, exptime, coord, time):.4g} at magnitude {mag:g} in {exptime:g}"
    return "nothing can be detected"
