"""A quasi-Newton climb of the likelihood, within bounds.

It starts from Fisher's information, so a warm refit needs two or three steps. scipy's optimisers
spend longer on their own bookkeeping than such a refit takes.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.families import Family
from tickcast.models.likelihood import Likelihood
from tickcast.models.sample import Sample
from tickcast.models.specification import RHO, Specification

LARGEST_RHO = 0.999
LARGEST_ALPHA = 0.9999
RIDGE = 1e-9
"""Keeps the step defined where a parameter has no effect, as on a constant series."""


class Effort(NamedTuple):
    """When to stop: at a foreseen gain in log-likelihood below `tolerance`, or after `steps`."""

    tolerance: float
    steps: int


class Summit(NamedTuple):
    at: Likelihood
    converged: bool


class Region:
    """Where the parameters may lie, and the coordinates in which to step.

    Steps are taken as if the log values were centred: a change of alpha carries omega with it, and
    so keeps the mean level. That makes the climb the same in any unit of time.
    """

    def __init__(self, spec: Specification, family: Family, sample: Sample) -> None:
        size = len(spec.names)
        self.upper, self.carry = np.full(size, np.inf), np.zeros((size, size))
        # A constant is correlated with nothing, and rho would trade freely against a sigma.
        self.upper[RHO] = 0.0 if sample.has_constant_margin else LARGEST_RHO
        for margin, block in enumerate(spec.blocks):
            omega, p = block.start, spec.lags(margin)[0]
            self.carry[omega, omega + 1 : omega + 1 + p] = -sample.means[margin]
            if p == 1:
                self.upper[omega + 1] = LARGEST_ALPHA
        self.lower = -self.upper
        self.lower[:RHO] = sample.floors / family.width

    @classmethod
    def around(cls, at: Likelihood) -> Self:
        return cls(at.spec, at.family, at.sample)

    def clip(self, theta: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(theta, self.lower), self.upper))

    def gradient(self, at: Likelihood) -> Floats:
        gradient = at.gradient()
        return gradient + gradient @ self.carry

    def information(self, at: Likelihood) -> Floats:
        information = at.information()
        information += information @ self.carry
        return information + self.carry.T @ information


def climb(
    start: Likelihood, effort: Effort, *, stay_stable: bool = False, hold: Sequence[int] = ()
) -> Summit:
    """Maximise the likelihood by BFGS, holding parameters at the bounds that they press on."""
    region = Region.around(start)
    inside = region.clip(start.theta)
    for place in hold:
        region.lower[place] = region.upper[place] = inside[place]
    at = start if (inside == start.theta).all() else start.moved_to(inside)
    if at.objective == -np.inf:
        return Summit(at, converged=False)
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then shortened
        gradient, curvature, fresh = region.gradient(at), region.information(at), True
        for left in reversed(range(effort.steps)):
            direction = _newton_step(region, at.theta, curvature, gradient)
            gain = float(gradient @ direction) / 2
            if 0 <= gain < effort.tolerance:
                return Summit(at, converged=True)
            found = _search_line(region, at, direction, stay_stable) if gain > 0 else None
            if found is None:
                if fresh:
                    return Summit(at, converged=0 <= gain < 1e-3)  # as near as rounding allows
                curvature, fresh = region.information(at), True
                continue
            at, moved = found
            if left:
                before, gradient = gradient, region.gradient(at)
                curvature, fresh = _learn(curvature, moved, before - gradient), False
    return Summit(at, converged=False)


def _newton_step(region: Region, theta: Floats, curvature: Floats, gradient: Floats) -> Floats:
    system, pull = curvature.copy(), gradient.copy()
    at_lower, at_upper = theta <= region.lower, theta >= region.upper
    held = np.where(gradient < 0, at_lower, at_upper)
    while True:
        if held.any():
            system[held] = system[:, held] = pull[held] = 0
        system.flat[:: len(theta) + 1] = curvature.diagonal() * (1 + RIDGE) + RIDGE
        try:
            direction: Floats = np.linalg.solve(system, pull).astype(float, copy=False)
        except np.linalg.LinAlgError:
            return np.full(len(theta), np.nan)
        # The others may drag a parameter through its bound. Then it is held too.
        dragged = np.where(direction < 0, at_lower, at_upper) & ~held
        if not dragged.any():
            return direction
        held |= dragged


def _search_line(
    region: Region, at: Likelihood, direction: Floats, stay_stable: bool
) -> tuple[Likelihood, Floats] | None:
    """The first of ever shorter steps that gains, and that step."""
    for attempt in range(16):
        theta = region.clip(at.theta + direction * 0.3**attempt)
        theta[:RHO] = np.maximum(theta[:RHO], at.theta[:RHO] / 4)  # a sigma may fall only so fast
        moved = theta - at.theta
        theta += region.carry @ moved
        if np.isfinite(theta).all() and (not stay_stable or at.spec.is_stable(theta)):
            trial = at.moved_to(theta)
            if trial.objective > at.objective:
                return trial, moved
    return None


def _learn(curvature: Floats, moved: Floats, flattening: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep the curvature positive."""
    foreseen = curvature @ moved
    expected, seen = float(moved @ foreseen), float(moved @ flattening)
    if not expected > 0:
        return curvature
    if seen < 0.2 * expected:
        trust = 0.8 * expected / (expected - seen)
        flattening, seen = trust * flattening + (1 - trust) * foreseen, 0.2 * expected
    gained, lost = flattening[:, None] * (flattening / seen), foreseen[:, None] * foreseen
    return np.asarray(curvature + gained - lost / expected)
