"""The log-Student-t family: g(q) = (1 + q / nu) ^ -(nu / 2 + 1)."""

import math

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.families.base import Family


class StudentT(Family):
    name = "student-t"
    nu_grid = (1.0, 2.0, 3.0, 5.0, 8.0, 13.0, 25.0, 60.0, 200.0)

    def log_g(self, q: Floats) -> Floats:
        return -(self.nu / 2 + 1) * np.log1p(q / self.nu)

    def weight(self, q: Floats) -> Floats:
        return (self.nu + 2) / (self.nu + q)

    @property
    def log_z(self) -> float:
        return math.log(2 * math.pi)  # the paper's ratio of gamma functions is 2 / nu

    def residual_sf(self, q: Floats) -> Floats:
        return np.exp(-self.nu / 2 * np.log1p(q / self.nu))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.exponential(2, size) * self.nu / rng.chisquare(self.nu, size)
