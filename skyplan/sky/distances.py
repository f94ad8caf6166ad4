"""The distance along a line of sight, in its three forms.

Files hold the ansatz of Singer et al. (2016), p(r) ∝ r² exp(-(r - μ)² / 2σ²). Maps keep its
mean and standard deviation, which can be merged. Planning uses the log-normal with those moments.
An unknown distance has an infinite mean and no spread.

`ligo.skymap.distance` has the same conversions. It takes 0.4 s to import, which every plan would
pay; its inverse is 20 times slower, and gives no distance where the spread is zero or over 58%.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, log_ndtr

MAG_PER_E_FOLD = 5 / np.log(10)


def _moment_ratios(z: NDArray) -> NDArray:
    """I(n) / I(n - 1) for n = 1 to 4, where I(n) is the integral of xⁿ φ(x - z) over x > 0."""
    ratios = np.empty((4, *z.shape))
    # Integrating by parts gives a recurrence. It is stable upward for large z, downward for small.
    upward = z > -4
    high, low = z[upward], z[~upward]
    ratio = high + np.sqrt(2 / np.pi) / erfcx(-np.minimum(high, 30) / np.sqrt(2))
    for n in range(1, 5):
        ratios[n - 1, upward] = ratio
        ratio = high + n / ratio
    ratio = np.zeros_like(low)
    for n in range(40, 0, -1):
        ratio = n / (ratio - low)
        if n <= 4:
            ratios[n - 1, ~upward] = ratio
    return ratios


def tidy_moments(mean: NDArray, stdev: NDArray) -> NDArray:
    """Stack moments as (2, N), marking as unknown those that no distance could have."""
    known = np.isfinite(mean) & np.isfinite(stdev) & (mean > 0) & (stdev >= 0)
    return np.array([np.where(known, mean, np.inf), np.where(known, stdev, 0)], dtype=float)


def ansatz_to_moments(mu: NDArray, sigma: NDArray) -> NDArray:
    """Mean and standard deviation, shape (2, N), from DISTMU and DISTSIGMA."""
    mu, sigma = np.asarray(mu, float), np.asarray(sigma, float)
    with np.errstate(all="ignore"):
        _, second, third, _ = _moment_ratios(mu / sigma)
        mean = np.where(sigma > 0, sigma * third, mu)
        stdev = np.where(sigma > 0, sigma * np.sqrt(3 - 2 * third / second), sigma)
    return tidy_moments(mean, stdev)


def moments_to_ansatz(mean: NDArray, stdev: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """DISTMU, DISTSIGMA and the logarithm of DISTNORM, for known distances.

    The mean is kept. The ansatz cannot be wider than 58% of its mean, nor have no width at all,
    so a standard deviation beyond those limits is clipped.
    """
    grid = np.sinh(np.linspace(np.arcsinh(-20), np.arcsinh(1e5), 8192))
    grid_mean, grid_stdev = ansatz_to_moments(grid, np.ones_like(grid))
    z = np.interp(mean / np.maximum(stdev, 1e-6 * mean), grid_mean / grid_stdev, grid)
    first, second, third, _ = _moment_ratios(z)
    sigma = mean / third
    return z * sigma, sigma, -log_ndtr(z) - np.log(sigma**2 * first * second)


def modulus_moments(mean_mpc: NDArray, stdev_mpc: NDArray) -> tuple[NDArray, NDArray]:
    """Mean and standard deviation of the distance modulus (Singer et al. 2025, Problem 3)."""
    variance = np.log1p((stdev_mpc / mean_mpc) ** 2)
    modulus = 25 + MAG_PER_E_FOLD * (np.log(mean_mpc) - variance / 2)
    return modulus, MAG_PER_E_FOLD * np.sqrt(variance)
