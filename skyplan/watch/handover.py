"""What follows a plan or a retraction: exports, the report, and the user's command."""

from __future__ import annotations

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from .._core.errors import InputError
from .._core.files import save
from ..export import FORMATS
from ..plans import Plan
from .events import EventFolder, safe_name
from .sources import CREDENTIALS

#: A command that hangs must not keep the next alert waiting for longer than this.
COMMAND_LIMIT_S = 60.0


@dataclass(frozen=True)
class Export:
    """One of ``watch.exports``: the arguments of `Plan.export` that hold for every event."""

    format: str
    observer: str | None = None
    pi: str | None = None
    user: str | None = None
    proposal: str | int | None = None
    allocation_id: int | None = None
    localization: str | int | None = None
    instrument_ids: Mapping[str, int] | None = None

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(
                f"format is one of {', '.join(FORMATS)}, not {self.format!r}", path="format"
            )

    def write(self, plan: Plan, plan_file: Path, event_name: str) -> list[Path]:
        """Write beside the plan; nothing, if its strategy does not use this export's observer."""
        if self.observer not in (None, *plan.observers):
            return []
        for_each = self.format == "list" and self.observer is None
        # A queue's name must be new for each revision.
        name = f"{plan_file.parent.name}_{plan_file.stem.removeprefix('plan-')}"
        written = []
        for observer in list(plan.observers) if for_each else [self.observer]:
            parts = [plan_file.stem, observer and safe_name(observer), FORMATS[self.format]]
            file = plan_file.with_name(".".join(filter(None, parts)))
            options = asdict(self) | {"observer": observer, "name": name, "graceid": event_name}
            written += plan.export(file, **options)
        return written


def withdraw(event: EventFolder, note: str) -> list[Path]:
    """Say so in the folder, and rename the exports so that nobody submits one; give the files."""
    files = [save(event.withdrawal, f"{note}\n".encode(errors="replace")), *event.plans]
    for file in sorted(set(event.folder.glob("plan-*")) - set(files)):
        renamed = file.with_name(f"{file.name.removesuffix('.withdrawn')}.withdrawn")
        files.append(file.replace(renamed))
    return files


def mark_plan(file: Path, note: str) -> Plan:
    """Put a note first among a plan's warnings, which its report shows."""
    plan = Plan.read(file)
    meta = plan.table.meta
    meta["warnings"] = list(dict.fromkeys([note, *meta.get("warnings", [])]))
    plan.write(file)
    return plan


def run_command(command: Sequence[str], files: Sequence[Path], folder: Path) -> None:
    """Run the user's program in `folder`, with no shell and without GCN's credentials."""
    environment = {key: value for key, value in os.environ.items() if key not in CREDENTIALS}
    with subprocess.Popen(
        [*command, *files],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        try:
            code = process.wait(COMMAND_LIMIT_S)
        except subprocess.TimeoutExpired:
            raise InputError(f"it was stopped after {COMMAND_LIMIT_S:g} s") from None
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    if code:
        raise InputError(f"it ended with code {code}")
