"""One of ligo.skymap's axes, and the way between the sky and its pixels."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import erfa
import numpy as np
from astropy import units as u
from contourpy import contour_generator
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.ndimage import binary_dilation, distance_transform_edt, gaussian_filter

from .._core.vectors import sky_coords, spherical_deg
from ..observers.attitude import attitude
from ..observers.footprints.base import directions
from .canvas import SMALL, Box
from .views import View

#: A region's edge is first looked for at every so many points of a grid.
STRIDE = 6


@cache
def _register_projections() -> None:
    with warnings.catch_warnings():
        # Its imports warn of each other's deprecations, and LAL of its output in a notebook.
        warnings.simplefilter("ignore")
        import ligo.skymap.plot  # noqa: F401


class Projection:
    """Sky axes, drawn on in their own pixels.

    The axes' ``imshow_hpx`` and ``contour_hpx`` need a flat map: at nside 2048 they take 9 s, where
    sampling the multi-order map on a `grid` takes 0.5 s.
    """

    def __init__(self, figure: Figure, box: Box, view: View) -> None:
        _register_projections()
        options: dict[str, Any] = {"center": sky_coords(view.center)}
        if view.projection == "zoom":
            options["radius"] = np.degrees(np.tan(np.radians(view.radius_deg))) * u.deg
        self.view = view
        ax: Any = figure.add_axes(box, projection=f"astro {view.projection}", **options)
        self.ax, self.width_in = ax, box[2] * figure.get_figwidth()
        self.ax.set_autoscale_on(False)
        self.ax.set_facecolor("white")
        self.size = np.array([self.ax.header["NAXIS1"], self.ax.header["NAXIS2"]])
        #: Inches on the page for a degree at the centre.
        self.scale = self.width_in / self.size[0] / self.ax.header["CDELT2"]
        self._label()

    def _label(self) -> None:
        ra, dec = self.ax.coords
        self.ax.coords.grid(color="0.45", alpha=0.4, linewidth=0.4, linestyle="-")
        self.ax.coords.frame.set_linewidth(0.8)
        zoom = self.view.projection == "zoom"
        for coord, side, name in ((ra, "b", "Right ascension"), (dec, "l", "Declination")):
            coord.set_ticklabel(size=SMALL, exclude_overlapping=True, simplify=False)
            coord.set_axislabel(name if zoom else " ", size=SMALL)
            coord.set_ticks_visible(zoom)
            if zoom:
                # Around a pole, lines of both kinds cross every side.
                coord.set_ticks_position(side)
                coord.set_ticklabel_position(side)
                coord.set_axislabel_position(side)
        if zoom:
            if 90 - abs(self.ax.header["CRVAL2"]) < 1.5 * self.view.radius_deg:
                ra.set_ticks(spacing=30 * u.deg)
                dec.set_ticks(number=6)
            else:
                ra.set_ticks(number=3 if self.width_in < 3 else 4)
            return
        ra.set_major_formatter("hh")
        dec.set_ticklabel(size=SMALL - 1, color="0.25", pad=5, simplify=False)
        ra.set_ticklabel(size=SMALL - 1, color="0.25", simplify=False)
        if self.view.projection == "mollweide":
            # The meridian at the edge would be labelled twice, on top of the frame.
            step = 45 if self.width_in > 4 else 60
            hours = (self.ax.header["CRVAL1"] + np.arange(step - 180, 180, step)).round() % 360
            ra.set_ticks(hours * u.deg)
            dec.set_ticklabel_visible(self.width_in > 4)
        else:
            ra.set_ticks(spacing=45 * u.deg)
            dec.set_ticks(spacing=30 * u.deg)

    def pixels(self, xyz: np.ndarray) -> np.ndarray:
        """Where unit vectors fall, (..., 2); NaN on the far side of the sky."""
        pixels = self._pixels(*spherical_deg(xyz))
        if self.view.projection != "mollweide":
            pixels[xyz @ self.view.center < 0.01] = np.nan
        return pixels

    def _pixels(self, ra_deg: np.ndarray, dec_deg: np.ndarray) -> np.ndarray:
        if not ra_deg.size:
            return np.zeros((*ra_deg.shape, 2))
        return np.stack(self.ax.wcs.wcs_world2pix(ra_deg, dec_deg, 0), axis=-1)

    def shows(self, pixels: np.ndarray) -> np.ndarray:
        return np.all((pixels >= -0.5) & (pixels <= self.size - 0.5), axis=-1)

    def grid(self, per_inch: float) -> np.ndarray:
        """Unit vectors from edge to edge of the axes; off the sky, those of the nearest point."""
        columns = round(per_inch * self.width_in)
        rows = columns * self.size[1] / self.size[0]
        shape = round(rows / STRIDE) * STRIDE + 1, columns // STRIDE * STRIDE + 1
        x, y = np.meshgrid(*self._ticks(shape))
        ra, dec = self.ax.wcs.wcs_pix2world(x, y, 0)
        off = np.isnan(ra + dec)
        nearest = tuple(distance_transform_edt(off, return_distances=False, return_indices=True))
        return erfa.s2c(np.radians(ra[nearest]), np.radians(dec[nearest]))

    def _ticks(self, shape: Sequence[int]) -> list[np.ndarray]:
        return [np.linspace(-0.5, n - 0.5, k) for n, k in zip(self.size, shape[::-1], strict=True)]

    def region(self, inside: np.ndarray, blur: float, filled: bool) -> Path:
        """The edge of the points of a `grid` where `inside` is over a half, or all within it."""
        smooth = gaussian_filter(inside.astype(float), blur, mode="nearest")
        x, y = self._ticks(inside.shape)
        tracer: Any = contour_generator(
            x, y, smooth, line_type="SeparateCode", fill_type="OuterCode"
        )
        pieces = tracer.filled(0.5, 2) if filled else tracer.lines(0.5)
        return Path.make_compound_path(*map(Path, *pieces))

    def ticked(self, edge: Path) -> Path:
        """The edge of a region, with ticks on the inside. Matplotlib's own are slow to draw."""
        inch = self.size[0] / self.width_in
        parts = [edge]
        for line in edge.to_polygons(closed_only=False):
            z = np.asarray(line) @ [1, 1j]
            along = np.append(0, np.cumsum(np.abs(np.diff(z))))
            at = np.arange(0, along[-1] - 0.02 * inch, 0.07 * inch)
            foot, ahead = np.interp(at, along, z), np.interp(at + 0.02 * inch, along, z)
            ends = np.column_stack([foot, foot + 1.75j * (ahead - foot)]).ravel()
            codes = np.tile([Path.MOVETO, Path.LINETO], len(at))
            if len(at):
                parts.append(Path(np.column_stack([ends.real, ends.imag]), codes))
        return Path.make_compound_path(*parts)

    def outlines(self, frames: np.ndarray, rings: Sequence[np.ndarray]) -> list[Path]:
        """For each attitude, the rings of the tangent plane as one path."""
        found: list[list[Path]] = [[] for _ in frames]
        for ring in rings:
            steps = int(np.clip(np.ptp(ring, axis=0).max() * 2 / len(ring), 1, 16))
            xyz = directions(_divided(ring, steps)) @ frames.mT
            pixels, awkward = self.pixels(xyz), np.zeros(len(frames), bool)
            if self.view.projection == "mollweide":
                turns = np.abs(np.diff(self._from_center(xyz)[0]))
                awkward = turns.max(axis=1, initial=0) > 10
            for i in np.flatnonzero(np.isfinite(pixels).all(axis=(1, 2)) & ~awkward):
                found[i].append(Path(pixels[i], closed=True))
            for i in np.flatnonzero(awkward):
                found[i] += self._cut(directions(_divided(ring, 16 * steps)) @ frames[i].T)
        return [p[0] if len(p) == 1 else Path.make_compound_path(*p) for p in found]

    def _from_center(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ra_deg, dec_deg = spherical_deg(xyz)
        return (ra_deg - self.ax.header["CRVAL1"] + 180) % 360 - 180, dec_deg

    def _cut(self, xyz: np.ndarray) -> list[Path]:
        """A closed ring on the whole sky, in pieces if it crosses the edge or rounds a pole.

        ligo.skymap's ``cut_prime_meridian`` takes only convex rings, and a footprint may be any.
        """
        east, dec = self._from_center(xyz)
        east = np.unwrap(east, period=360)
        if abs(turn := east[-1] - east[0]) > 180:
            up = np.linspace(dec[-1], np.copysign(90, dec.mean()), 16)
            # Three laps leave the seam of the ring outside the map.
            east, dec = np.concatenate([east - turn, east, east + turn]), np.tile(dec, 3)
            east = np.concatenate([east, np.full(16, east[-1]), np.full(16, east[0])])
            dec = np.concatenate([dec, up, up[::-1]])
            shifts = [0]
        else:
            shifts = [s for s in (-360, 0, 360) if np.any(np.abs(east + s) < 180)]
        center = self.ax.header["CRVAL1"]
        return [
            Path(self._pixels(center + np.clip(east + s, -179.9999, 179.9999), dec), closed=True)
            for s in shifts
        ]

    def border(self, other: Projection) -> Path:
        """The edge of another, closer view. ``mark_inset_axes`` would not cut it at the seam."""
        half = np.degrees(np.tan(np.radians(other.view.radius_deg)))
        square = half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        frame = attitude(*spherical_deg(other.view.center), 0)
        return self.outlines(frame[None], [square])[0]


def trace(test: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> np.ndarray:
    """Apply a costly test of directions to a `Projection.grid`: in full only near an edge."""
    sparse = grid[::STRIDE, ::STRIDE]
    coarse = test(sparse.reshape(-1, 3)).reshape(sparse.shape[:2])
    nearest = np.ix_(*((np.arange(n) + STRIDE // 2) // STRIDE for n in grid.shape[:2]))
    around = np.ones((3, 3), bool)
    edge = (binary_dilation(coarse, around) & binary_dilation(~coarse, around))[nearest]
    result = coarse[nearest]
    if edge.any():
        result[edge] = test(grid[edge])
    return result


def _divided(ring: np.ndarray, steps: int) -> np.ndarray:
    """A closed ring with each side cut into `steps`."""
    sides = np.linspace(ring, np.roll(ring, -1, axis=0), steps, endpoint=False, axis=1)
    return np.vstack([*sides, ring[0]])
