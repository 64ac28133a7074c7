"""The log-hyperbolic family: g(q) = exp(-nu sqrt(1 + q))."""

import math

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.families.base import Family


class Hyperbolic(Family):
    name = "hyperbolic"
    nu_grid = (0.05, 0.2, 0.5, 1.0, 2.0, 5.0, 15.0, 50.0, 200.0)

    def log_g(self, q: Floats) -> Floats:
        return -self.nu * np.sqrt(1 + q)

    def weight(self, q: Floats) -> Floats:
        return self.nu / np.sqrt(1 + q)

    @property
    def log_z(self) -> float:
        return math.log(2 * math.pi * (self.nu + 1)) - self.nu - 2 * math.log(self.nu)

    def residual_sf(self, q: Floats) -> Floats:
        excess = self.nu * q / (1 + np.sqrt(1 + q))  # nu (sqrt(1 + q) - 1), without cancellation
        return np.asarray((1 + excess / (1 + self.nu)) * np.exp(-excess))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        # The excess has density (nu + x) exp(-x) / (nu + 1): a mixture of two gamma laws.
        shape = 1 + (rng.random(size) < 1 / (1 + self.nu))
        excess = rng.gamma(shape) / self.nu
        return excess * (excess + 2)
