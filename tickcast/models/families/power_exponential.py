"""The log-power-exponential family: g(q) = exp(-q ^ (1 / (1 + nu)) / 2)."""

import math

import numpy as np
from scipy import special

from tickcast.compiled import Floats
from tickcast.models.families.base import SMALLEST_RESIDUAL, Family


class PowerExponential(Family):
    name = "power-exponential"
    nu_grid = (-0.9, -0.7, -0.45, -0.2, 0.1, 0.3, 0.5, 0.75, 1.0)

    def log_g(self, q: Floats) -> Floats:
        return -0.5 * self._power(q)

    def weight(self, q: Floats) -> Floats:
        q = np.maximum(q, SMALLEST_RESIDUAL)
        return self._power(q) / (q * (1 + self.nu))

    @property
    def log_z(self) -> float:
        return (1 + self.nu) * math.log(2) + math.lgamma(2 + self.nu) + math.log(math.pi)

    def residual_sf(self, q: Floats) -> Floats:
        return np.asarray(special.gammaincc(1 + self.nu, self._power(q) / 2))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 + self.nu, 2, size) ** (1 + self.nu)

    def _power(self, q: Floats) -> Floats:
        largest = 1e100 ** min(1 + self.nu, 3)  # keeps the power finite
        return np.asarray(np.minimum(q, largest) ** (1 / (1 + self.nu)))
