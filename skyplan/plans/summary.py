"""A plan in words."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np
from astropy import units as u
from astropy.time import Time

from .._core.quantities import offline
from .table import plain

if TYPE_CHECKING:
    from .plan import Plan

MOST_LISTED = 10


@offline()
def summary(plan: Plan) -> str:
    meta, target = plan.table.meta, plan.table.meta["args"]["target"]
    name = "point targets" if target is None else target["skymap"]["name"]
    lines = [f"Plan for {name}, from {meta['args']['event_time'][:19]} UTC"]
    if target is not None:
        lines += [f"  Note: {note}." for note in target["skymap"].get("notes", ())]
    if meta["reason"]:
        lines.append(f"  Nothing to observe. {meta['reason']}.")
    for program in dict.fromkeys(plan.exposures["program"].tolist()):
        lines += _program_lines(plan, program)
    if target is not None:
        aim = "covered" if target["luminosity"] is None else "of detection"
        lines.append(f"  Probability {aim}: {plan.probability:.4f}")
    if blocks := meta["args"]["blocks"]:
        lines.append(f"  Point targets: {len(blocks) - len(plan.unscheduled)} of {len(blocks)}")
        lines += [f"    {k}: {v}" for k, v in list(plan.unscheduled.items())[:MOST_LISTED]]
        if len(plan.unscheduled) > MOST_LISTED:
            lines.append(f"    and {len(plan.unscheduled) - MOST_LISTED} more, in the plan's meta")
        lines.append(f"  Total worth: {plan.objective:.6g}")
    standing = f"gap {plan.gap:.2%}" if plan.gap >= 0 else f"beaten by {-plan.gap:.2%}"
    lines.append(f"  Proven bound: {plan.bound:.4f} for {meta['bound_scope']} ({standing})")
    lines.append(f"  Solved in {meta['solution_time'].to_value(u.s):.1f} s: {plan.status}")
    return "\n".join(lines)


def _program_lines(plan: Plan, program: str) -> list[str]:
    rows = plan.exposures[plan.exposures["program"] == program]
    length_s, limit = plain(rows["duration"], u.s), plain(rows["limiting_magnitude"], u.mag)
    coords = rows["target_coord"]
    count = len(np.unique([plain(coords.ra, u.deg), plain(coords.dec, u.deg)], axis=1).T)
    bands = ", ".join(filter(None, dict.fromkeys(rows["bandpass"].tolist())))
    span = Time([rows["start_time"][0], rows["start_time"][-1] + rows["duration"][-1]], precision=0)
    depth = "" if np.isnan(limit).any() else f", to {_range(limit, '.1f')} mag"
    return [
        f"  {program}: {len(rows)} exposures of {_range(length_s, '.0f')} s at {count} "
        f"pointing{'s' * (count != 1)}{bands and ' in '}{bands}{depth}",
        f"    {length_s.sum() / 3600:.2f} h of exposure, {span[0].iso} to {span[1].iso}",
    ]


def _range(values: np.ndarray, style: str) -> str:
    return "-".join(dict.fromkeys([format(values.min(), style), format(values.max(), style)]))


def as_html(plan: Plan) -> str:
    columns = "start_time", "duration", "observer", "field_id", "target", "bandpass", "target_coord"
    table = plan.exposures[(*columns, "limiting_magnitude", "detection_probability")]
    return f"<pre>{html.escape(summary(plan))}</pre>{table._repr_html_()}"
