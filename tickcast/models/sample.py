"""Spells as the likelihood sees them."""

import math

import numpy as np

from tickcast.compiled import Floats, kernel, step

LEAST_SIGMA = 1e-4
CONSTANT_SIGMA = 0.05


class Sample:
    """Log durations and log counts as two rows, and covariates as one row each.

    Args:
        diurnal: The time-of-day effects to take out of the log values.
    """

    def __init__(self, logs: Floats, covariates: Floats, diurnal: Floats | None = None) -> None:
        self.logs = logs if diurnal is None else logs - diurnal
        self.covariates = covariates
        self.means: Floats = self.logs.sum(axis=1) / len(self)
        self.floors = np.empty(2)
        """The least sigma of each margin, on the normal family's scale."""
        self.has_constant_margin = _fill_floors(logs, self.floors)

    def __len__(self) -> int:
        return int(self.logs.shape[1])


@kernel
def _fill_floors(logs: Floats, floors: Floats) -> bool:
    """Set each margin's least sigma, and say whether either is constant.

    Where most values are tied, a density can gain without limit by closing in on them. So such a
    margin may be no narrower than it takes to put the ties' share of its mass within the gap to
    the next value.
    """
    has_constant = False
    for margin in range(2):
        values, mode = logs[margin], _majority(logs[margin])
        tied, total, squares, gap = 0, 0.0, 0.0, math.inf
        for value in values:
            distance = value - mode
            tied += abs(distance) < 1e-12
            total, squares = total + distance, squares + distance * distance
            gap = min(gap, abs(distance) if abs(distance) >= 1e-12 else math.inf)
        share, variance = tied / len(values), squares / len(values) - (total / len(values)) ** 2
        width = min(gap / math.sqrt(2 * math.pi), math.sqrt(max(variance, 0.0)))
        floors[margin] = max(share * share * width * (share > 0.5), LEAST_SIGMA)
        if share == 1:
            floors[margin], has_constant = CONSTANT_SIGMA, True
    return has_constant


@step
def _majority(values: Floats) -> float:
    """The value that over half share, if there is one, by Boyer and Moore's vote."""
    candidate, lead = 0.0, 0
    for value in values:
        candidate = candidate if lead else value
        lead += 2 * (abs(value - candidate) < 1e-12) - 1
    return candidate
