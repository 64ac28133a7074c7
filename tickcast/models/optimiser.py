"""A quasi-Newton climb of the likelihood, within bounds.

It starts from Fisher's information, so a warm refit needs two or three steps. scipy's optimisers
spend longer on their own bookkeeping than such a refit takes.
"""

from typing import NamedTuple

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.likelihood import Likelihood
from tickcast.models.specification import RHO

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


def bounds_of(at: Likelihood) -> tuple[Floats, Floats]:
    """The least and greatest value of each parameter."""
    upper = np.full(len(at.theta), np.inf)
    upper[RHO] = LARGEST_RHO
    for margin, block in enumerate(at.spec.blocks):
        if at.spec.lags(margin)[0] == 1:
            upper[block.start + 1] = LARGEST_ALPHA
    lower = -upper
    lower[:RHO] = at.sample.floors / at.family.width
    return lower, upper


def climb(start: Likelihood, effort: Effort, *, stay_stable: bool = False) -> Summit:
    """Maximise the likelihood by BFGS, holding parameters at the bounds that they press on."""
    lower, upper = bounds_of(start)
    inside = np.minimum(np.maximum(start.theta, lower), upper)
    at = start if (inside == start.theta).all() else start.moved_to(inside)
    if at.objective == -np.inf:
        return Summit(at, converged=False)
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then shortened
        gradient, curvature, fresh = at.gradient(), at.information(), True
        for _ in range(effort.steps):
            held = np.where(gradient < 0, at.theta <= lower, at.theta >= upper)
            direction = _newton_step(curvature, gradient, held)
            gain = float(gradient @ direction) / 2
            if 0 <= gain < effort.tolerance:
                return Summit(at, converged=True)
            higher = _search_line(at, direction, lower, upper, stay_stable) if gain > 0 else None
            if higher is None:
                if fresh:
                    return Summit(at, converged=0 <= gain < 1e-3)  # as near as rounding allows
                curvature, fresh = at.information(), True
                continue
            new_gradient = higher.gradient()
            curvature = _learn(curvature, higher.theta - at.theta, gradient - new_gradient)
            at, gradient, fresh = higher, new_gradient, False
    return Summit(at, converged=False)


def _newton_step(curvature: Floats, gradient: Floats, held: np.ndarray) -> Floats:
    system = curvature * np.outer(~held, ~held) if held.any() else curvature.copy()
    system.flat[:: len(gradient) + 1] = curvature.diagonal() * (1 + RIDGE) + RIDGE
    try:
        return np.asarray(np.linalg.solve(system, gradient * ~held), dtype=float)
    except np.linalg.LinAlgError:
        return np.full(len(gradient), np.nan)


def _search_line(
    at: Likelihood, direction: Floats, lower: Floats, upper: Floats, stay_stable: bool
) -> Likelihood | None:
    lower = lower.copy()
    lower[:RHO] = np.maximum(lower[:RHO], at.theta[:RHO] / 4)  # a sigma may fall only so fast
    for attempt in range(16):
        theta = np.minimum(np.maximum(at.theta + direction * 0.3**attempt, lower), upper)
        if np.isfinite(theta).all() and (not stay_stable or at.spec.is_stable(theta)):
            trial = at.moved_to(theta)
            if trial.objective > at.objective:
                return trial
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
