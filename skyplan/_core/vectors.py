"""Directions as plain arrays whose last axis is x, y, z."""

from __future__ import annotations

import erfa
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord, UnitSphericalRepresentation

from .errors import InputError
from .quantities import offline


def as_coords(targets: object) -> SkyCoord:
    """Convert a SkyCoord, a field grid, an astroplan target or a list of those to a SkyCoord."""
    if isinstance(targets, SkyCoord):
        return targets
    if isinstance(targets, BaseCoordinateFrame) and targets.has_data:
        return SkyCoord(targets)
    if isinstance(targets, list | tuple):
        vectors = [unit_vectors(target) for target in targets]
        if len({vector.shape for vector in vectors}) > 1:
            raise InputError("the list of coords mixes shapes; join them into one SkyCoord")
        return sky_coords(np.array(vectors) if vectors else np.empty((0, 3)))
    for name in ("coord", "coords"):
        if isinstance(coords := getattr(targets, name, None), SkyCoord):
            return coords
    raise InputError(f"coords must be a SkyCoord or a list of them, not {type(targets).__name__}")


def unit_vectors(targets: object) -> np.ndarray:
    """ICRS unit vectors of coordinates in any frame, with shape ``(*targets.shape, 3)``."""
    coords = as_coords(targets)
    direction = coords.data.represent_as(UnitSphericalRepresentation)
    if coords.frame.name != "icrs":
        # Without its distance a nearby body keeps its direction instead of being seen from the
        # barycentre.
        with offline():
            icrs = SkyCoord(coords.frame.realize_frame(direction)).icrs
        direction = icrs.data.represent_as(UnitSphericalRepresentation)
    return erfa.s2c(np.asarray(direction.lon.rad, float), np.asarray(direction.lat.rad, float))


def sky_coords(vectors: np.ndarray) -> SkyCoord:
    """The ICRS coordinates that vectors point to."""
    return SkyCoord(*spherical_deg(vectors), unit="deg")


def spherical_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude, from -180 to 180, and latitude of vectors."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Scalar products, broadcasting."""
    if a.ndim == 3 and a.shape[1] == 1 and b.ndim == 2:
        return a[:, 0] @ b.T  # Targets against times: the common case, and much faster.
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: np.ndarray) -> np.ndarray:
    """Lengths of vectors."""
    return np.sqrt(dot(vectors, vectors))


def normalized(vectors: np.ndarray) -> np.ndarray:
    """Vectors scaled to unit length."""
    return vectors / norm(vectors)[..., np.newaxis]


def separation_deg(look: np.ndarray, body: np.ndarray) -> np.ndarray:
    """Angle between unit vectors `look` and vectors `body` of any length."""
    return np.arccos(np.clip(dot(look, normalized(body)), -1, 1)) * (180 / np.pi)
