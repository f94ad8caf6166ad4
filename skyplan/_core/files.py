"""Write files so that a failure never costs the one that was there."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .types import PathLike


def check_writable(path: PathLike) -> None:
    """Raise `InputError` now if `path` could not be written after a long computation."""
    _create_beside(_destination(path), path).unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield an empty file, with the same suffix, that replaces `path` if the block succeeds.

    The file exists already, so writers such as astropy's need ``overwrite=True``.
    """
    destination = _destination(path)
    temporary = _create_beside(destination, path)
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if destination.exists():
            shutil.copymode(destination, temporary)
        os.replace(temporary, destination)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def save(path: PathLike, content: bytes) -> Path:
    """Write `content` atomically, and give the file."""
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)
    return Path(os.path.expanduser(path))


def _destination(path: PathLike) -> Path:
    # Writing through a link keeps the link.
    destination = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.isdir(destination) or os.fspath(path).endswith(os.sep):
        raise InputError(f"{os.fspath(path)!r} is a folder; give the name of a file")
    if not os.path.isdir(destination.parent):
        raise InputError(f"{path} cannot be written: no folder {destination.parent}; create it")
    if len(os.fsencode(destination.name)) > 255:
        raise InputError(f"{os.fspath(path)[:60]}... is too long for a file's name; shorten it")
    if os.path.exists(destination):
        if not destination.is_file():
            raise InputError(f"{path} is a device or a pipe; give the name of an ordinary file")
        if not os.access(destination, os.W_OK):
            raise InputError(f"{path} is read-only; change its permissions or use another name")
    return destination


def _create_beside(destination: Path, path: PathLike) -> Path:
    # Unlike tempfile's, this file gets the permissions that the umask gives any new file.
    # Only the end of the name is kept, so that the longest names still fit.
    temporary = destination.with_name(f".{secrets.token_hex(4)}.{Path(path).name[-40:]}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, error) from None
    return temporary


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror or error}; choose another place")
