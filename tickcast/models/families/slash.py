"""The log-slash family: g(q) = q ^ -a gamma(a, q / 2), with a = (nu + 1) / 2."""

import math

import numpy as np
from scipy import special

from tickcast.compiled import Floats
from tickcast.models.families.base import Family


class Slash(Family):
    name = "slash"
    nu_grid = (2.0, 2.5, 3.0, 4.0, 6.0, 9.0, 15.0, 30.0, 100.0)

    @property
    def _shape(self) -> float:
        return (self.nu + 1) / 2

    def log_g(self, q: Floats) -> Floats:
        return _log_mixture(self._shape, q / 2) - self._shape * math.log(2)

    def weight(self, q: Floats) -> Floats:
        return np.exp(_log_mixture(self._shape + 1, q / 2) - _log_mixture(self._shape, q / 2))

    @property
    def log_z(self) -> float:
        return math.log(math.pi / (self.nu - 1)) + (3 - self.nu) / 2 * math.log(2)

    def residual_sf(self, q: Floats) -> Floats:
        return (self._shape - 1) * np.exp(_log_mixture(self._shape - 1, q / 2))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.exponential(2, size) / rng.power(self._shape - 1, size)


def _log_mixture(a: float, u: Floats) -> Floats:
    """Log of gamma(a, u) / u^a, which tends to 1 / a at 0."""
    u = np.asarray(u)
    result = np.empty(u.shape)
    near = u < max(1e-3, a / 100)  # where gamma(a, u) could underflow, and the series is short
    small, large = u[near], u[~near]
    result[near] = np.log(special.hyp1f1(1, a + 1, small) / a) - small
    result[~near] = np.log(special.gammainc(a, large)) + math.lgamma(a) - a * np.log(large)
    return result
