"""What is kept on disk. Any step may be cut short and done again with the same result."""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from .._core.errors import InputError
from .._core.files import save
from ..sky import Alert, Notice

WITHDRAWN = "WITHDRAWN.txt"


def sync(folder: Path) -> None:
    """Make the names in a folder outlast a power cut, as their content already does."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def safe_name(text: str) -> str:
    """A file name that has no dot, begins with a letter or digit, and differs as the text does."""
    name = "-".join(re.findall(r"[A-Za-z0-9]+", text))[:60]
    if name and name == text:
        return name
    return f"{name or 'x'}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def _file_name(content: bytes, digest: str) -> str:
    endings = {b"{": ".json", b"<": ".xml", b"O": ".avro"}
    return f"notice-{digest}{endings.get(content.lstrip()[:1], '')}"


class Archive:
    """The folder OUT. Its own names cannot be an event's: see `safe_name`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().absolute()
        self.log = self.folder / "watch.log"
        self._done = self.folder / ".done"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create it, and keep other watchers out. The lock dies with the process."""
        self.folder.mkdir(exist_ok=True)
        self._done.mkdir(exist_ok=True)
        with open(self.folder / ".lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another skyplan watch is writing to {self.folder}; stop it, or choose "
                    "another folder"
                ) from None
            yield

    @property
    def group(self) -> str:
        """The name under which a broker remembers how far this folder has got."""
        if not (file := self.folder / ".group").exists():
            save(file, f"skyplan-{uuid.uuid4()}".encode())
        return file.read_text().strip()

    def is_done(self, digest: str) -> bool:
        return (self._done / digest).exists()

    def mark_done(self, digest: str) -> None:
        sync(self.folder)
        (self._done / digest).touch()
        sync(self._done)

    def set_aside(self, content: bytes, digest: str) -> Path:
        (folder := self.folder / "_set-aside").mkdir(exist_ok=True)
        file = folder / _file_name(content, digest)
        # Writing it again would make it look new to a watcher of that very folder.
        if not file.exists():
            save(file, content)
        sync(folder)
        sync(self.folder)
        return file

    def event(self, alert: Alert) -> EventFolder:
        # A test must not update or withdraw a real event of the same name.
        return EventFolder(self.folder / (safe_name(alert.event_id) + ".mock" * alert.is_test))


@dataclass
class Entry:
    """A notice with a map, in its event's ledger."""

    digest: str
    order: tuple[int, str, int]
    #: Tells the same map in a notice of another format.
    fingerprint: str
    #: Its plan's number, which is taken before the plan is made; 0 if it has none.
    number: int = 0
    attempts: int = 0

    @classmethod
    def of(cls, notice: Notice, digest: str) -> Entry:
        assert notice.skymap is not None
        cells = notice.skymap.cells
        values = np.concatenate([cells.start, cells.probability, cells.moments.ravel()])
        return cls(digest, notice.alert.order, hashlib.sha256(values.tobytes()).hexdigest()[:16])

    def outdates(self, other: Entry) -> bool:
        """Whether it is later, or is the same notice. Not every format has a count or a date."""
        *counts, stages = zip(self.order, other.order, strict=True)
        for ours, theirs in (*filter(all, counts), stages):
            if ours != theirs:
                return ours > theirs  # type: ignore[operator]
        return self.fingerprint == other.fingerprint


class EventFolder:
    """One event's folder."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self._ledger = folder, folder / ".notices.json"
        self.report, self.withdrawal = folder / "report.html", folder / WITHDRAWN
        self.entries: dict[str, Entry] = {}
        if self._ledger.exists():
            stored = json.loads(self._ledger.read_text())
            self.entries = {values["digest"]: Entry(**values) for values in stored}

    def commit(self) -> None:
        save(self._ledger, json.dumps([asdict(each) for each in self.entries.values()]).encode())
        sync(self.folder)

    def keep(self, content: bytes, digest: str) -> Path:
        return save(self.folder / _file_name(content, digest), content)

    def plan_file(self, number: int) -> Path:
        return self.folder / f"plan-{number:03}.ecsv"

    @property
    def plans(self) -> list[Path]:
        """From the first to the latest."""
        return sorted(self.folder.glob("plan-[0-9][0-9][0-9].ecsv"))

    @property
    def next_number(self) -> int:
        taken = [entry.number for entry in self.entries.values()]
        return 1 + max([0, *taken, *(int(file.stem[-3:]) for file in self.plans)])

    @property
    def logs(self) -> list[Path]:
        """What the user has put here to say what was really observed."""
        return sorted(self.folder.glob("observed*"))
