"""The log-logistic family: g(q) = exp(-q) / (1 + exp(-q)) ^ 2."""

import math

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.families.base import Family


class Logistic(Family):
    name = "logistic"

    def log_g(self, q: Floats) -> Floats:
        return np.asarray(-q - 2 * np.log1p(np.exp(-q)))

    def weight(self, q: Floats) -> Floats:
        return 2 * np.tanh(q / 2)

    @property
    def log_z(self) -> float:
        return math.log(math.pi / 2)

    def residual_sf(self, q: Floats) -> Floats:
        decay = np.exp(-q)
        return np.asarray(2 * decay / (1 + decay))

    def draw_residuals(self, size: int, rng: np.random.Generator) -> Floats:
        return np.abs(rng.logistic(size=size))
