"""Source models from plain values: a plan file's record, or a campaign's ``[luminosity]`` table."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from astropy import units as u

from .._core.errors import InputError
from .combined import LuminosityByBand, LuminosityMixture
from .kilonova import FadingKilonova, PeakKilonova
from .lightcurve import LightCurve
from .luminosity import FixedLuminosity, GaussianLuminosity, Luminosity, as_numbers
from .sampled import SampledLuminosity, ScipyLuminosity, parameter_names

MOST_MODELS = 1000
DEEPEST = 8


def _scipy(name: str, **parameters: float) -> Luminosity:
    from scipy import stats

    family = getattr(stats, str(name), None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"scipy.stats has no continuous distribution named {name!r}")
    keys = {key.casefold(): key for key in parameter_names(family)}
    try:
        distribution = family(**{keys[key]: value for key, value in parameters.items()})
    except (KeyError, TypeError, ValueError):
        given = ", ".join(parameters) or "none"
        raise InputError(f"{name} takes numbers {', '.join(keys)}, but got {given}") from None
    return ScipyLuminosity(distribution)


def _listed_curve(age_days: Any, magnitude: Any, band: Any = None, scatter: Any = 0) -> Luminosity:
    return LightCurve(as_numbers(age_days, "age_days") * u.day, magnitude, band, scatter)


def _saved_curve(
    file: Any, scatter: Any = None, event_time: Any = None, distance: Any = None
) -> Luminosity:
    return LightCurve.read(file, scatter=scatter, event_time=event_time, distance=distance)


MODELS: dict[str, Callable[..., Luminosity]] = {
    "fixed": FixedLuminosity,
    "gaussian": GaussianLuminosity,
    "samples": SampledLuminosity,
    "scipy": _scipy,
    "mixture": LuminosityMixture,
    "by_band": LuminosityByBand,
    "peak_kilonova": PeakKilonova,
    "fading_kilonova": FadingKilonova,
    "light_curve": _listed_curve,
}
# The key that stands for a model when none is named.
TELLTALES = {"mean": "gaussian", "bands": "by_band", "parts": "mixture", "file": "light_curve"}


def luminosity_from(
    description: Mapping[str, Any], folder: str | os.PathLike[str] = "."
) -> Luminosity:
    """Build the model that `Luminosity.describe` recorded, or that a user wrote down.

    A light curve's ``file`` is relative to `folder`.

    Examples
    --------
    >>> luminosity_from({"model": "gaussian", "mean": -12.4, "stdev": 1.3})
    GaussianLuminosity(mean=-12.4, stdev=1.3)
    """
    # YAML's aliases can make a small file into an endless or exponential tree.
    budget = iter(range(MOST_MODELS))

    def build(table: Any, where: str, depth: int) -> Luminosity:
        if depth > DEEPEST or next(budget, None) is None:
            raise InputError("luminosity: its models are nested too deeply, or are too many")
        if not isinstance(table, Mapping):
            raise InputError(f'{where} must be a table, like {{model = "fixed", magnitude = -16}}')
        values = {str(key).casefold(): value for key, value in table.items()}
        if len(values) < len(table):
            raise InputError(f"{where} has one key twice, in different letter cases; keep one")
        make = _constructor(values, where)
        if isinstance(values.get("file"), str):
            values["file"] = Path(folder, os.path.expanduser(values["file"]))
        if "default" in values:
            values["default"] = build(values["default"], f"{where}.default", depth + 1)
        if isinstance(parts := values.get("parts"), list | tuple):
            values["parts"] = [
                build(part, f"{where}.parts[{i}]", depth + 1) for i, part in enumerate(parts)
            ]
        if isinstance(bands := values.get("bands"), Mapping):
            values["bands"] = {
                name: build(part, f"{where}.bands.{name}", depth + 1)
                for name, part in bands.items()
            }
        try:
            return make(**values)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    return build(description, "luminosity", 0)


def _constructor(values: dict[str, Any], where: str) -> Callable[..., Luminosity]:
    """Take ``model`` out of `values`, and check the other keys against what it needs."""
    model = values.pop("model", next((m for key, m in TELLTALES.items() if key in values), None))
    if not isinstance(model, str) or (model := model.casefold()) not in MODELS:
        problem = "has no model" if model is None else f"has an unknown model, {model!r}"
        raise InputError(f"{where} {problem}; choose from {', '.join(MODELS)}")
    make = _saved_curve if model == "light_curve" and "file" in values else MODELS[model]
    parameters = inspect.signature(make).parameters.values()
    named = {p.name: p.default is p.empty for p in parameters if p.kind != p.VAR_KEYWORD}
    takes = f"{model} takes {', '.join(named)}"
    for key in values:
        if key not in named and make is not _scipy:
            raise InputError(f"{where} has an unknown key, {key!r}; {takes}")
    for key, required in named.items():
        if required and key not in values:
            raise InputError(f"{where} needs {key!r}; {takes}")
    return make
