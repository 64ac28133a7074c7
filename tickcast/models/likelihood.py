"""The log-likelihood of a sample, and its exact derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tickcast.compiled import Floats, kernel, step
from tickcast.models.families import Family
from tickcast.models.recursion import run_backwards, run_derivatives, run_filter
from tickcast.models.specification import COUNT, DURATION, RHO, Specification


@dataclass(frozen=True)
class Sample:
    """Spells as the likelihood sees them."""

    logs: Floats
    """Log durations and log counts, as two rows, with any diurnal pattern taken out."""
    covariates: Floats
    """One row a spell."""
    floors: Floats
    """The least sigma of each margin, on the normal family's scale."""

    def __len__(self) -> int:
        return int(self.logs.shape[1])

    @cached_property
    def means(self) -> Floats:
        return np.asarray(self.logs.sum(axis=1) / len(self))

    @cached_property
    def has_constant_margin(self) -> bool:
        """A constant is correlated with nothing, and rho would trade freely against a sigma."""
        return bool((self.logs.max(axis=1) - self.logs.min(axis=1)).min() < 1e-12)


@step
def residual_of(z1: float, z2: float, rho: float) -> float:
    """The paper's q, written as a sum of squares so that rounding cannot make it negative."""
    return z1 * z1 + (z2 - rho * z1) ** 2 / (1 - rho * rho)


@kernel
def _fill_residuals(errors: Floats, theta: Floats, residuals: Floats) -> None:
    per_duration, per_count, rho = 1 / theta[DURATION], 1 / theta[COUNT], theta[RHO]
    for t in range(len(residuals)):
        z1, z2 = errors[DURATION, t] * per_duration, errors[COUNT, t] * per_count
        residuals[t] = residual_of(z1, z2, rho)


@kernel
def _fill_direct_scores(
    errors: Floats, theta: Floats, weights: Floats, pulls: Floats, scales: Floats
) -> None:
    """Differentiate each spell's log density by its log medians, and by the sigmas and rho."""
    per_duration, per_count, rho = 1 / theta[DURATION], 1 / theta[COUNT], theta[RHO]
    inflation = 1 / (1 - rho * rho)
    for t in range(len(weights)):
        z1, z2 = errors[DURATION, t] * per_duration, errors[COUNT, t] * per_count
        own1, own2 = (z1 - rho * z2) * inflation, (z2 - rho * z1) * inflation
        pulls[DURATION, t] = weights[t] * own1 * per_duration
        pulls[COUNT, t] = weights[t] * own2 * per_count
        scales[DURATION, t] = (weights[t] * own1 * z1 - 1) * per_duration
        scales[COUNT, t] = (weights[t] * own2 * z2 - 1) * per_count
        scales[RHO, t] = rho * inflation + weights[t] * own1 * own2


class Likelihood:
    """A sample filtered at one parameter vector. Derivatives are worked out when asked for."""

    def __init__(self, spec: Specification, family: Family, sample: Sample, theta: Floats) -> None:
        self.spec, self.family, self.sample, self.theta = spec, family, sample, theta
        n = len(sample)
        self.levels = np.empty((2, n + 1))
        self.news = np.empty((2, n))
        self.errors = np.empty((2, n))
        self.residuals = np.empty(n)
        for m, block in enumerate(spec.blocks):
            effects = sample.covariates @ spec.gammas(theta, m)
            path = self.levels[m], self.news[m], self.errors[m]
            run_filter(
                sample.logs[m], effects, sample.means[m], theta[block], spec.dynamics[m], *path
            )
        _fill_residuals(self.errors, theta, self.residuals)

    def moved_to(self, theta: Floats) -> "Likelihood":
        return Likelihood(self.spec, self.family, self.sample, theta)

    @cached_property
    def objective(self) -> float:
        """What a fit maximises: `loglik`, but for the rounding off of a cusp."""
        return self._total(self.residuals + self.family.cusp)

    @property
    def loglik(self) -> float:
        """The whole log density of the durations and counts, constants included."""
        return self._total(self.residuals) if self.family.cusp else self.objective

    def _total(self, residuals: Floats) -> float:
        sigma1, sigma2, rho = self.theta[: RHO + 1].tolist()
        scale = math.log(sigma1 * sigma2) + 0.5 * math.log1p(-rho * rho)
        constant = self.family.log_z + scale + sum(self.sample.means.tolist())
        total = float(self.family.log_g(residuals).sum()) - len(residuals) * constant
        return total if math.isfinite(total) else -math.inf

    @cached_property
    def _weights(self) -> Floats:
        return self.family.weight(self.residuals + self.family.cusp)

    def _direct_scores(self) -> tuple[Floats, Floats]:
        pulls, scales = np.empty_like(self.errors), np.empty((RHO + 1, len(self.sample)))
        _fill_direct_scores(self.errors, self.theta, self._weights, pulls, scales)
        return pulls, scales

    def gradient(self) -> Floats:
        """Derivative of the objective by each parameter."""
        spec = self.spec
        pulls, scales = self._direct_scores()
        gradient = np.zeros(len(self.theta))
        gradient[: RHO + 1] = scales.sum(axis=1)
        for m, block in enumerate(spec.blocks):
            scratch = np.zeros(len(self.sample) + max(spec.order))
            path = self.levels[m], self.news[m]
            run_backwards(
                self.theta[block], spec.dynamics[m], *path, pulls[m], scratch, gradient[block]
            )
            spec.gammas(gradient, m)[:] = pulls[m] @ self.sample.covariates
        return gradient

    def _jacobian(self, m: int) -> Floats:
        coefficients = self.theta[self.spec.blocks[m]]
        jacobian = np.zeros((len(self.sample), len(coefficients)))
        path = self.levels[m], self.news[m]
        run_derivatives(
            self.sample.covariates, coefficients, self.spec.dynamics[m], *path, jacobian
        )
        return jacobian

    def scores(self) -> Floats:
        """Each spell's share of the gradient, one row a spell."""
        pulls, scales = self._direct_scores()
        margins = (pulls[m, :, None] * self._jacobian(m) for m in (DURATION, COUNT))
        return np.hstack([scales.T, *margins])

    def information(self) -> Floats:
        """Fisher's information: exact for the normal family, and near enough to steer the rest."""
        sigma1, sigma2, rho = self.theta[: RHO + 1].tolist()
        inflation = 1 / (1 - rho * rho)
        own, shared = 2 - rho * rho, -rho * rho
        units = np.array([1 / sigma1, 1 / sigma2, 1.0])
        scales = [[own, shared, -rho], [shared, own, -rho], [-rho, -rho, (1 - shared) * inflation]]
        information = np.zeros((len(self.theta), len(self.theta)))
        information[: RHO + 1, : RHO + 1] = len(self.sample) * np.outer(units, units) * scales

        weighted = self._weights * (self.residuals + 1e-12)
        sharpness = float(weighted @ self._weights / weighted.sum())
        first, second = self.spec.blocks
        duration, count = self._jacobian(DURATION), self._jacobian(COUNT)
        information[first, first] = duration.T @ duration * (sharpness / sigma1**2)
        information[second, second] = count.T @ count * (sharpness / sigma2**2)
        information[first, second] = duration.T @ count * (-rho * sharpness / (sigma1 * sigma2))
        information[second, first] = information[first, second].T
        return information * inflation
