"""Measure an ECSV header before anything is built from it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from textwrap import dedent

import yaml

from ..._core.errors import InputError

MAX_DEPTH = 60
MAX_VALUES = 1_000_000


def check_header(lines: list[str], name: str) -> None:
    """Refuse YAML that is deep or huge, counting each alias as a copy of what it stands for."""
    header = takewhile(lambda line: line[:1] in ("#", ""), map(str.strip, lines[1:]))
    text = dedent("\n".join(line[1:] for line in header if not line.startswith("##")))
    # The fast parser is the stricter. What both refuse, the reader proper will report.
    for loader in (getattr(yaml, "CSafeLoader", yaml.SafeLoader), yaml.SafeLoader):
        with suppress(yaml.YAMLError):
            if _is_modest(yaml.parse(text, loader)):
                return
            raise InputError(
                f"{name} has a header that is too large or nested too deeply; "
                "save the table without its metadata"
            )


def _is_modest(events: Iterable[yaml.Event]) -> bool:
    unclosed: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    count = 0
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(unclosed) > MAX_DEPTH or count > MAX_VALUES:
            return False
    return True
