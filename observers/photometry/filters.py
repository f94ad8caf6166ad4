"""One band of a camera."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from astropy import units as u

from ..._core.checks import positive_quantity
from ..._core.errors import InputError, SkyplanWarning
from ..._core.values import Value
from .atmosphere import (
    K_BAND_END_AA,
    OZONE_CUTOFF_AA,
    GroundSky,
    typical_extinction,
    typical_sky_mag,
)
from .bandpasses import Bandpass, as_bandpass, standard_bandpass
from .checks import as_magnitude, as_number
from .dust import Reddening
from .response import Response
from .sky import SPACE_SKY_AA, SpaceSky, sunlight_color

if TYPE_CHECKING:
    from synphot import SourceSpectrum, SpectralElement


@dataclass(frozen=True, eq=False)
class Filter(Value):
    """One band of a `Camera`.

    Parameters
    ----------
    name
        What plans call the band.
    bandpass
        The throughput of the optics, filter and detector together, without the atmosphere: a
        `GaussianBandpass`, `BoxBandpass`, `TabulatedBandpass`, synphot ``SpectralElement``, or
        the name of a speclite curve (whose atmosphere is allowed for). Without one, `name` must
        be a standard band (``ugrizy``, ``UBVRIJHK``, ``FUV``, ``NUV``, ``clear``), which is taken
        as a box of throughput 0.5.
    depth, exptime
        The AB magnitude that reaches S/N 5 in that time, at the zenith on a dark night or under a
        typical sky in space. If given, the throughput is scaled to match.
    fwhm
        Width of the Gaussian that is as noisy as the real point-spread function; on the ground,
        at the zenith. By default 2.35 pixels: critical sampling, with the noise of 4π pixels.
    sky_mag, extinction
        On the ground, the dark zenith in AB mag/arcsec² and the magnitudes lost for each
        airmass. By default those of a good, dark site.
    """

    name: str
    bandpass: Bandpass = None  # type: ignore[assignment]
    _: KW_ONLY
    depth: float | None = None
    exptime: u.Quantity | None = None
    fwhm: u.Quantity | None = None
    sky_mag: float | None = None
    extinction: float | None = None

    if TYPE_CHECKING:

        def __init__(
            self, name: str, bandpass: Bandpass | SpectralElement | str | None = None, **rest: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a filter's name must be text, such as 'r', not {self.name!r}")
        if self.bandpass is None:
            self._settle(bandpass=standard_bandpass(self.name))
        self._settle(bandpass=as_bandpass(self.bandpass))
        if (self.depth is None) != (self.exptime is None):
            raise InputError(f"band {self.name} needs depth and exptime together, or neither")
        if self.depth is not None:
            self._settle(depth=as_magnitude(self.depth, "depth"))
            self._settle(exptime=positive_quantity(self.exptime, u.s, "exptime"))
        if self.fwhm is not None:
            self._settle(fwhm=positive_quantity(self.fwhm, u.arcsec, "fwhm"))
        if self.sky_mag is not None:
            self._settle(sky_mag=as_magnitude(self.sky_mag, "sky_mag"))
        if self.extinction is not None:
            self._settle(extinction=as_number(self.extinction, "extinction", zero=True))
            if self.extinction > 5:
                raise InputError(f"extinction is at most 5 mag an airmass, not {self.extinction}")

    @cached_property
    def response(self) -> Response:
        """The band's response to a flat spectrum."""
        return Response.of(self.bandpass)

    @cached_property
    def wavelength_aa(self) -> float:
        """The mean wavelength of the photons counted from a flat spectrum."""
        return float(self.response.mean(self.response.wave_aa))

    @cached_property
    def zero_point(self) -> float:
        """Counts/s/cm² from a source of AB magnitude 0, with no atmosphere."""
        airmass = self.bandpass.airmass
        return self.response.zero_point * 10 ** (0.4 * airmass * self.per_airmass())

    @cached_property
    def reddening(self) -> Reddening:
        """What Galactic dust does to a flat spectrum."""
        return Reddening.of(self.response)

    @cached_property
    def space_sky(self) -> SpaceSky:
        """The sky from above the atmosphere."""
        warn_outside(
            self,
            SPACE_SKY_AA,
            "the model of the sky",
            "add its background to the camera's dark_current",
        )
        return SpaceSky.of(self.response)

    @cached_property
    def ground_sky(self) -> GroundSky:
        """The sky from the ground."""
        if self.wavelength_aa < OZONE_CUTOFF_AA and self.extinction is None:
            raise InputError(
                f"band {self.name}, at {self.wavelength_aa:.0f} Å, does not reach the ground; "
                "check its wavelengths, or put the camera on a SpaceObserver"
            )
        typical = OZONE_CUTOFF_AA <= self.wavelength_aa <= K_BAND_END_AA
        if not typical and None in (self.sky_mag, self.extinction):
            raise InputError(
                f"no sky is typical of band {self.name}, at {self.wavelength_aa:.0f} Å; give the "
                "filter its sky_mag and extinction"
            )
        sky_mag = self.sky_mag or float(typical_sky_mag(self.wavelength_aa))
        return GroundSky(10 ** (-0.4 * sky_mag), self.per_airmass(), sunlight_color(self.response))

    def per_airmass(self, spectrum: SourceSpectrum | None = None) -> float:
        """The magnitudes that a source loses for each airmass: more if its `spectrum` is blue."""
        flat = self.extinction
        if flat is None:
            flat = float(typical_extinction(self.wavelength_aa))
        if spectrum is None:
            return flat
        own, reference = (
            response.mean(typical_extinction(response.wave_aa))
            for response in (Response.of(self.bandpass, spectrum), self.response)
        )
        return float(flat * own / reference)


def warn_outside(band: Filter, range_aa: tuple[float, float], model: str, advice: str) -> None:
    """Warn if over 5% of the band's light is outside the wavelengths, in Å, of `model`."""
    if band.response.mean(band.response.within(range_aa)) < 0.95:
        warnings.warn(
            f"band {band.name} reaches beyond {model}, which is used only from {range_aa[0]} "
            f"to {range_aa[1]} Å; {advice}",
            SkyplanWarning,
            stacklevel=2,
        )
