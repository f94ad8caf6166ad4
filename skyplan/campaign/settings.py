"""The keys of a campaign, and where each value came from, so that errors can say."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from astropy.time import Time

from .._core.errors import InputError
from ..arguments import is_date
from ..observers.specs.place import Place, shown
from ..observers.specs.times import DATES
from ..observers.specs.values import DURATION, FLAG, NUMBER, TEXT, WHOLE, Measure

Reader = Callable[[Any, Place], Any]


class Given(NamedTuple):
    """A value, and the flag or key that gave it."""

    value: Any
    place: Place

    def read(self, reader: Reader) -> Any:
        return reader(self.value, self.place)

    def each(self) -> list[Given]:
        """The members of a list; one value stands for a list of one."""
        values = self.value if isinstance(self.value, list | tuple) else [self.value]
        return [Given(value, self.place) for value in values]


def number(value: Any, place: Place) -> float:
    return float(NUMBER.read(_unquoted(value, float), place))


def whole(value: Any, place: Place) -> int:
    return WHOLE.read(_unquoted(value, int), place)


def _unquoted(value: Any, kind: type) -> Any:
    try:
        return kind(value) if isinstance(value, str) else value
    except ValueError:
        return value


def word(value: Any, place: Place) -> str:
    return TEXT.read(value, place).strip().lower()


def path(value: Any, place: Place) -> str:
    name = TEXT.read(os.fspath(value) if isinstance(value, os.PathLike) else value, place)
    if not name.strip():
        raise place.expected("the name of a file", name)
    return str(Path(place.folder, os.path.expanduser(name)))


def date(value: Any, place: Place) -> Time:
    time = value if isinstance(value, Time) else DATES.read(value, place)
    if not time.isscalar:
        raise place.expected("one time", value)
    return time


def _deadline(value: Any, place: Place) -> Any:
    return date(value, place) if is_date(value) else DURATION.read(value, place)


def _later(value: Any, place: Place) -> Any:
    """For what can be read only beside the other settings."""
    return value


#: The keyword arguments of `Scheduler`.
SCHEDULER: dict[str, Reader] = {
    "formulation": word,
    "solver": word,
    "gap": number,
    "timelimit": DURATION.read,
    "cutoff": number,
    "free_pointing": FLAG.read,
    "max_fields": whole,
    "nside": whole,
    "time_step": DURATION.read,
    "jobs": whole,
    "memory": Measure("GiB").read,
    "seed": whole,
}
#: These hold for every program, or take a prefix that says for which.
PER_PROGRAM = (
    *("skygrid", "bandpass", "exptime_min", "exptime_max", "visits", "cadence", "delay"),
    *("allocation", "snr"),
)
#: Each of these chooses the source model.
MODELS = ("absmag_mean", "kilonova", "light_curve", "luminosity")
KEYS: dict[str, Reader] = {
    "skymap": _later,
    "event_time": date,
    "distance": _later,
    "catalog": path,
    "completeness": number,
    "absmag_mean": number,
    "absmag_stdev": number,
    "appmag_dist": FLAG.read,
    "kilonova": word,
    "light_curve": path,
    "luminosity": _later,
    "require": _later,
    "dust": word,
    "priority": number,
    "targets": _later,
    **dict.fromkeys(("mission", "programs", "observers", *PER_PROGRAM), _later),
    "deadline": _deadline,
    "start": date,
    **dict.fromkeys(("observed", "instrument_id", "pointing"), _later),
    "warm_start": path,
    **SCHEDULER,
}


@dataclass(frozen=True)
class Layer:
    """The settings from one source: a file, or else flags or keywords."""

    values: Mapping[str, Any]
    file: str | None = None
    as_flags: bool = False

    def spelled(self, key: str) -> str:
        return "--" + key.replace("_", "-") if self.as_flags else key

    def given(self) -> dict[str, Given]:
        present = {key: value for key, value in self.values.items() if value is not None}
        Place(self.file or "campaign").table(present, KEYS)
        given = {key: Given(value, self._place(key)) for key, value in present.items()}
        return {key: Given(each.read(KEYS[key]), each.place) for key, each in given.items()}

    def _place(self, key: str) -> Place:
        if self.file is None:
            return Place(self.spelled(key))
        return Place(f"{self.file}: {key}", Path(os.path.expanduser(self.file)).parent)


class Settings:
    """Layers of settings, of which the later override the earlier."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers = tuple(layers)
        self.by_layer = [layer.given() for layer in layers]
        self.given: dict[str, Given] = {}
        for layer, given in zip(layers, self.by_layer, strict=True):
            models = [key for key in MODELS if key in given]
            if len(models) > 1:
                raise given[models[0]].place.error(
                    f"{layer.spelled(models[1])} chooses the source model too; keep one"
                )
            if models:
                for key in MODELS if "absmag_mean" in given else (*MODELS, "absmag_stdev"):
                    self.given.pop(key, None)
            self.given |= given

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def __getitem__(self, key: str) -> Given:
        return self.given[key]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key].value if key in self else default

    def each(self, key: str) -> list[Given]:
        return self[key].each() if key in self else []

    def values(self, *keys: str) -> dict[str, Any]:
        return {key: self[key].value for key in keys if key in self}

    def spelled(self, key: str) -> str:
        """What the user calls `key`, or would call it if they gave it."""
        return self[key].place.path if key in self else self.layers[-1].spelled(key)

    @contextmanager
    def naming(self, places: Mapping[str, Place] | None = None) -> Iterator[None]:
        """Put the user's own flag or key where a constructor's complaint names an argument."""
        labels = {key: self.spelled(key) for key in KEYS}
        labels["luminosity"] = labels[next((key for key in MODELS if key in self), "luminosity")]
        labels |= {key: place.path for key, place in (places or {}).items()}
        try:
            yield
        except InputError as error:
            if type(error) is not InputError:
                raise
            raise InputError(_respelled(str(error), labels)) from None

    def files(self) -> set[Path]:
        """Every file that a setting names, however deep."""
        found = set()
        for layer, given in zip(self.layers, self.by_layer, strict=True):
            names = [os.path.expanduser(layer.file or "")]
            for key, (_, place) in given.items():
                for text in set(_texts(layer.values[key])):
                    for name in (text, text.partition(":")[2]):
                        names.append(os.path.join(place.folder, os.path.expanduser(name)))
            found |= {Path(name).resolve() for name in names if os.path.isfile(name)}
        return found


# An argument's name opens a complaint, or else has an underscore that tells it from a plain word.
_ARGUMENT = re.compile(r"(?:^(?:the |its )?([a-z_]+)|(?<= )([a-z]+_[a-z]+))(?=[ ,;]|$)")

#: The setting at fault, in the complaints that name none.
_CULPRITS = {
    "the plan would span": "deadline",
    ": its delay, ": "delay",
    "visits is over the limit": "visits",
    "is required, but the programs": "require",
    "the model needs about": "memory",
    "unknown solver": "solver",
    "; install skyplan[": "solver",
    "unknown formulation": "formulation",
    "leave free pointing off": "free_pointing",
}


def _respelled(message: str, labels: Mapping[str, str]) -> str:
    for words, key in _CULPRITS.items():
        if words in message:
            return f"{labels[key]}: {message}"
    return _ARGUMENT.sub(lambda found: labels.get(found[1] or found[2], found[0]), message)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fspath(value).replace("\0", "")
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def split_prefix(given: Given, names: Sequence[str]) -> tuple[str | None, Given]:
    """Take ``NAME:`` off a value. Only a known name counts, as times and paths have colons too."""
    if isinstance(given.value, str):
        text = given.value.strip()
        matching = [name for name in names if text[: len(name) + 1].lower() == f"{name}:".lower()]
        for name in sorted(matching, key=lambda name: (-len(name), not text.startswith(name))):
            return name, Given(text[len(name) + 1 :].strip(), given.place)
    return None, given


def refuse_prefix(given: Given, names: Sequence[str]) -> None:
    """Complain of what looks like a prefix, after `split_prefix` has found none."""
    found = isinstance(given.value, str) and re.match(r"\s*([^\W\d][\w-]+):", given.value)
    if found and not os.path.exists(given.read(path)):
        raise given.place.error(
            f"the prefix {shown(found[1])} is not one of {', '.join(dict.fromkeys(names))}; "
            "correct it, or add that mission"
        )
