"""The one error and the one warning that users' input can cause."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """Input that skyplan cannot use. The message is one line: the cause and the remedy.

    Parameters
    ----------
    message
        The cause and the remedy.
    path
        The argument at fault, or the keys and indices that lead to the value at fault, such as
        ``("slew", "rate")``. It is kept as a tuple, and lets a command name the user's own flag.
    """

    def __init__(self, *message: object, path: str | Sequence[str | int] = ()) -> None:
        super().__init__(*message)
        self.path: tuple[str | int, ...] = (path,) if isinstance(path, str) else tuple(path)


class SkyplanWarning(UserWarning):
    """Input that skyplan can use, but that is probably not what was meant."""


@contextmanager
def errors_of(source: object) -> Iterator[None]:
    """Begin the message of any `InputError` in a block with `source`, such as a file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def reading_record(what: str, remedy: str) -> Iterator[None]:
    """Make any flaw in the plain values that a block reads from a stored file an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{what} is damaged ({error!r:.80}); {remedy}") from None
