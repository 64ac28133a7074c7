"""The log-Laplace family: g(q) = K0(sqrt(2 q))."""

import math

import numpy as np
from scipy import special

from tickcast.compiled import Floats
from tickcast.models.families.base import SMALLEST_RESIDUAL, Family


class Laplace(Family):
    name = "laplace"
    cusp = 1e-3

    def log_g(self, q: Floats) -> Floats:
        radius = _radius(q)
        return np.asarray(np.log(special.k0e(radius)) - radius)

    def weight(self, q: Floats) -> Floats:
        radius = _radius(q)
        return np.asarray(2 * special.k1e(radius) / (radius * special.k0e(radius)))

    @property
    def log_z(self) -> float:
        return math.log(math.pi)

    def residual_sf(self, q: Floats) -> Floats:
        radius = _radius(q)
        return np.asarray(radius * special.k1e(radius) * np.exp(-radius))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.exponential(2, size) * rng.exponential(1, size)


def _radius(q: Floats) -> Floats:
    return np.asarray(np.sqrt(2 * np.maximum(q, SMALLEST_RESIDUAL)))
