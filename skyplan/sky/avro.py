"""Decode an Avro notice, at a cost that the size of its file bounds."""

from __future__ import annotations

import io
from typing import Any

from .._core.errors import InputError

DEEPEST = 20
MOST_TYPES = 2000


def decode_avro(data: bytes) -> object:
    """The first record of an Avro container."""
    import fastavro

    try:
        records = fastavro.reader(io.BytesIO(data))
        # Notices are sent uncompressed, and the size of a compressed block cannot be checked.
        if records.codec != "null":
            raise InputError("this Avro file is compressed; give the notice as sent, or its map")
        _check_schema(records.writer_schema)
        return next(records)
    except InputError:
        raise
    except Exception:  # Damage surfaces as almost any type, from EOFError to KeyError.
        raise InputError("this Avro notice is truncated or damaged; download it again") from None


def _check_schema(schema: Any) -> None:
    """Refuse types that contain themselves, and arrays whose items take no room in the file.

    With either, a small file can overflow the decoder's stack or fill the memory.
    """
    named: dict[str, Any] = {}
    budget = iter(range(MOST_TYPES))
    refusal = InputError("not a notice: its Avro schema is nested too deeply or has no bounds")

    def takes_room(node: Any, depth: int) -> bool:
        if depth > DEEPEST or next(budget, None) is None:
            raise refusal
        if isinstance(node, str):
            return takes_room(named[node], depth + 1) if node in named else node != "null"
        if isinstance(node, list):
            for branch in node:
                takes_room(branch, depth + 1)
            return True
        kind = node["type"]
        if kind in ("record", "error", "fixed", "enum"):
            named[node["name"]] = node
        if kind in ("record", "error"):
            return sum(takes_room(field["type"], depth + 1) for field in node["fields"]) > 0
        if kind in ("array", "map"):
            if not takes_room(node["items" if kind == "array" else "values"], depth + 1):
                raise refusal
            return True
        return node["size"] > 0 if kind == "fixed" else takes_room(kind, depth + 1)

    takes_room(schema, 0)
