"""The log-likelihood of a sample, and its exact derivatives."""

import math
from functools import cached_property

import numpy as np

from tickcast.compiled import Floats, kernel, step
from tickcast.models.families import Family
from tickcast.models.recursion import run_backwards, run_derivatives, run_filter
from tickcast.models.sample import Sample
from tickcast.models.specification import COUNT, DURATION, RHO, Specification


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
            effects = spec.gammas(theta, m) @ sample.covariates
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
            spec.gammas(gradient, m)[:] = self.sample.covariates @ pulls[m]
        return gradient

    def _jacobian(self) -> Floats:
        """Each log median's derivative by its own margin's coefficients, one row a parameter."""
        jacobian = np.zeros((len(self.theta), len(self.sample)))
        for m, block in enumerate(self.spec.blocks):
            model = self.theta[block], self.spec.dynamics[m]
            run_derivatives(
                self.sample.covariates, *model, self.levels[m], self.news[m], jacobian[block]
            )
        return jacobian

    def scores(self) -> Floats:
        """Each spell's share of the gradient, one row a spell."""
        pulls, scales = self._direct_scores()
        scores = self._jacobian()
        scores[: RHO + 1] = scales
        for m, block in enumerate(self.spec.blocks):
            scores[block] *= pulls[m]
        return scores.T

    def information(self) -> Floats:
        """Fisher's information: exact for the normal family, and near enough to steer the rest."""
        sigma1, sigma2, rho = self.theta[: RHO + 1].tolist()
        inflation = 1 / (1 - rho * rho)
        weighted = self._weights * (self.residuals + 1e-12)
        sharpness = float(weighted @ self._weights / weighted.sum()) * inflation

        (first, second), medians = self.spec.blocks, self._jacobian()[RHO + 1 :]
        information = np.zeros((len(self.theta), len(self.theta)))
        information[RHO + 1 :, RHO + 1 :] = medians @ medians.T
        information[first, first] *= sharpness / sigma1**2
        information[second, second] *= sharpness / sigma2**2
        information[first, second] *= -rho * sharpness / (sigma1 * sigma2)
        information[second, first] = information[first, second].T

        own, both = 2 - rho * rho, -rho * rho / (sigma1 * sigma2)
        information[: RHO + 1, : RHO + 1] = [
            [own / sigma1**2, both, -rho / sigma1],
            [both, own / sigma2**2, -rho / sigma2],
            [-rho / sigma1, -rho / sigma2, (1 + rho * rho) * inflation],
        ]
        information[: RHO + 1] *= len(self.sample) * inflation
        return information
