"""A dataclass is its own schema, and the keys of stored files never change."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from astropy import units as u

from skyplan import Block, InputError
from skyplan._core.checks import store_positive
from skyplan._core.types import Duration
from skyplan._io.given import Given
from skyplan._io.schema import Kind, read, write
from skyplan.constraints import EclipsingSystem, PeriodicEvent
from skyplan.observers import Axis, Camera, Filter, GroundObserver, SpaceObserver
from skyplan.observers.specs import constraints, observer_from, parts
from skyplan.source.description import MODELS


@dataclass(frozen=True)
class Motor:
    name: str
    steps: float = 1


@dataclass(frozen=True)
class Shutter:
    travel: Duration
    blades: int = 2
    drives: tuple[Motor, ...] = ()
    rest: Duration | None = None

    def __post_init__(self):
        store_positive(self, "travel", u.s)


def test_a_new_dataclass_needs_no_declaration():
    table = tomllib.loads('travel = "1 min"\ndrives = {name = "left"}\nrest = "none"')
    shutter = read(Given(table, "shutter"), Shutter)
    assert shutter == Shutter(60 * u.s, drives=(Motor("left"),))
    assert write(shutter) == {
        "travel": "60 s",
        "blades": 2,
        "drives": [{"name": "left", "steps": 1}],
    }


@pytest.mark.parametrize(
    ("changes", "path"),
    [
        ({"slew": {"hour_angle": {"rate": 2}}}, ("slew", "hour_angle", "rate")),
        ({"constraints": [{"type": "airmass", "max": "high"}]}, ("constraints", 0, "max")),
        ({"camera": {"filters": {"r": {"fwhm": "1 s"}}}}, ("camera", "filters", "r", "fwhm")),
    ],
)
def test_an_error_carries_the_path_of_the_value(changes, path):
    with pytest.raises(InputError) as caught:
        observer_from({"preset": "ztf", **changes})
    assert caught.value.path == path


def stored_keys():
    families = {
        "constraint": constraints.CONSTRAINTS,
        "orbit": parts.ORBITS,
        "footprint": parts.FOOTPRINTS,
        "fields": parts.FIELDS,
        "slew": parts.SLEWS,
        "bandpass": parts.BANDPASSES,
        "luminosity": MODELS,
    }
    classes = GroundObserver, SpaceObserver, Camera, Filter, Axis, PeriodicEvent, EclipsingSystem
    kinds = {name: family.kinds for name, family in families.items()}
    kinds["class"] = {cls.__name__: Kind(cls) for cls in (*classes, Block)}
    return {title: {name: list(k.types) for name, k in of.items()} for title, of in kinds.items()}


def test_no_stored_type_or_key_is_renamed_or_removed():
    now = stored_keys()
    pinned = tomllib.loads(Path(__file__).with_name("stored_keys.toml").read_text())
    for title, kinds in pinned.items():
        for name, keys in kinds.items():
            assert set(keys) <= set(now[title][name]), f"{title} {name}"
