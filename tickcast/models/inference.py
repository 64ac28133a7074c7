"""Covariance of the estimates."""

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.likelihood import Likelihood
from tickcast.models.optimiser import Region
from tickcast.models.specification import RHO


def covariances(at: Likelihood) -> tuple[Floats, Floats]:
    """The inverse of the observed information, and the sandwich around it.

    A parameter on a bound, or one that the sample says nothing of, gets NaN. So do all of them
    where the likelihood is not at a maximum.
    """
    size = len(at.theta)
    observed, sandwich = np.full((2, size, size), np.nan)
    with np.errstate(all="ignore"):
        free = _free_parameters(at)
        expected = at.information()[np.ix_(free, free)]
        try:
            # In units of its own standard errors the problem is well scaled for differencing.
            units = np.linalg.inv(np.linalg.cholesky(expected)).T
            information = units.T @ _gradient_changes(at, free, units)
            root = np.linalg.inv(np.linalg.cholesky((information + information.T) / 2)) @ units.T
        except np.linalg.LinAlgError:
            return observed, sandwich
        inverse = root.T @ root
        influence = at.scores()[:, free] @ inverse
        observed[np.ix_(free, free)], sandwich[np.ix_(free, free)] = (
            inverse,
            influence.T @ influence,
        )
    return observed, sandwich


def _free_parameters(at: Likelihood) -> list[int]:
    region, information = Region.around(at), at.information()
    inside = (region.lower < at.theta) & (at.theta < region.upper)
    scale = np.sqrt(information.diagonal())
    correlation = information / np.outer(scale, scale)
    free: list[int] = []
    for k in np.flatnonzero(inside & (scale > 1e-9)).tolist():
        chosen = correlation[np.ix_([*free, k], [*free, k])]
        if np.isfinite(chosen).all() and np.linalg.eigvalsh(chosen)[0] > 1e-11:
            free.append(k)
    return free


def _gradient_changes(at: Likelihood, free: list[int], units: Floats) -> Floats:
    """Minus the Hessian times each column of `units`, by central differences of the gradient."""
    length = 0.5 if at.family.cusp else 1e-3  # near a cusp only the average curvature means much
    changes = np.empty_like(units)
    for k, direction in enumerate(units.T):
        nudge = np.zeros(len(at.theta))
        nudge[free] = length * direction
        if not np.isfinite(nudge).all() or abs(at.theta[RHO]) + abs(nudge[RHO]) >= 1:
            raise np.linalg.LinAlgError
        below, above = (at.moved_to(at.theta + way * nudge).gradient() for way in (-1, 1))
        changes[:, k] = (below - above)[free] / (2 * length)
    return changes
