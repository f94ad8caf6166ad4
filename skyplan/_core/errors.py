"""The one error and the one warning that users' input can cause."""


class InputError(ValueError):
    """Input that skyplan cannot use. The message is one line: the cause and the remedy."""


class SkyplanWarning(UserWarning):
    """Input that skyplan can use, but that is probably not what was meant."""
