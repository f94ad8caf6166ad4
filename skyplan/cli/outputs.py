"""Refuse, before any work is done, outputs that would fail or would destroy something."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from .parsing import UsageError

if TYPE_CHECKING:
    from ..plans import Plan

File = str | os.PathLike[str]


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[File | None] = ()) -> None:
    """Check files to be written, given by the option or argument that names each."""
    from .._core.files import check_writable

    taken = {os.fspath(file): "an input" for file in inputs if file is not None}
    for option, output in outputs.items():
        if output is None:
            continue
        if not output.strip() or output == "-":
            raise UsageError(f"{option}: {output!r} is not a file's name; give one")
        for file, use in taken.items():
            if _same(output, file):
                raise UsageError(f"{option}: {output} is also {use}; choose another name")
        check_writable(output)
        taken[output] = option


def files_of(plan: Plan) -> list[str]:
    """The sky map and catalog that a plan refers to."""
    from ..plans.plan import recorded_map

    with suppress(ValueError, TypeError, AttributeError):
        skymap = recorded_map(plan) or {}
        return [str(each["path"]) for each in (skymap, skymap.get("catalog", {})) if "path" in each]
    return []


def _same(one: str, other: str) -> bool:
    one, other = (os.path.realpath(os.path.expanduser(file)) for file in (one, other))
    with suppress(OSError):
        return os.path.samefile(one, other)
    return one == other
