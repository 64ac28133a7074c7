"""Maximum likelihood: cold fits from several starts, and the profile over nu."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tickcast.compiled import Floats
from tickcast.errors import FitError
from tickcast.models.families import Family
from tickcast.models.families.base import NORMAL_MEDIAN_RESIDUAL
from tickcast.models.likelihood import Likelihood
from tickcast.models.optimiser import Effort, Summit, climb
from tickcast.models.sample import Sample
from tickcast.models.specification import RHO, Specification

THOROUGH = Effort(tolerance=1e-8, steps=400)

# The likelihood has several maxima, and each margin's alpha can have either sign.
STARTING_ALPHAS = ((0.9, 0.9), (0.4, 0.4), (-0.7, -0.7), (0.97, -0.7), (-0.7, 0.97))

TAMED_NEWS = 20.0


def fit_cold(
    spec: Specification,
    family: Family,
    sample: Sample,
    effort: Effort = THOROUGH,
    starts: int = len(STARTING_ALPHAS),
) -> Summit:
    """Climb from several starts, and return the highest stable summit."""
    guesses = [_guess(spec, family, sample, alphas) for alphas in STARTING_ALPHAS[:starts]]
    if spec.news == "ratio" and starts > 1:
        guesses.append(_guess_with_tamed_news(spec, family, sample))
    summits = []
    for guess in guesses:
        start = Likelihood(spec, family, sample, guess)
        summit = climb(start, effort)
        if not spec.is_stable(summit.at.theta):
            summit = climb(start, effort, stay_stable=True)
        summits.append(summit)
    best = max(summits, key=_height)
    if best.at.objective == -math.inf:
        raise FitError(f"no start gave the {family.name} family a finite likelihood")
    return best


def fit_from(known: Likelihood, family: Family, effort: Effort) -> Summit:
    """Fit another family, or another nu, starting from a known fit of the same sample."""
    theta = known.theta.copy()
    theta[:RHO] *= known.family.width / family.width  # follow the ridge between nu and sigma
    return climb(Likelihood(known.spec, family, known.sample, theta), effort, stay_stable=True)


def likeliest(known: Likelihood, rivals: Iterable[Family]) -> Family:
    """The family that best suits a known fit's residuals, judged without fitting any."""
    residuals = known.residuals / (np.median(known.residuals) + 1e-12)

    def suitability(family: Family) -> float:
        median = NORMAL_MEDIAN_RESIDUAL * family.width**2
        density = family.log_g(residuals * median + family.cusp).mean()
        return float(density - family.log_z + math.log(median))

    return max(rivals, key=suitability)


def profile_on_grid(first: Summit, effort: Effort) -> Summit:
    """Walk along the family's grid of nu, each way, for as long as the likelihood rises."""
    family, best = first.at.family, first
    place = family.nu_grid.index(family.nu)
    for way in (family.nu_grid[place + 1 :], family.nu_grid[:place][::-1]):
        last = first
        for nu in way:
            trial = fit_from(last.at, type(family)(nu), effort)
            if _height(trial) <= _height(last):
                break
            last = trial
        best = max(best, last, key=_height)
    return best


def profile(first: Summit, starts: int) -> Summit:
    """Estimate nu by profile likelihood, within the range of the family's grid."""
    from scipy.optimize import minimize_scalar  # slow to import, and no live fit needs it

    best = profile_on_grid(first, THOROUGH)
    family = best.at.family
    if best is not first:  # another nu may favour another of the maxima
        again = fit_cold(best.at.spec, family, best.at.sample, starts=starts)
        best = max(best, again, key=_height)
    place = family.nu_grid.index(family.nu)
    near = family.nu_grid[max(place - 1, 0) : place + 2]
    trials = [best]

    def depth(nu: float) -> float:
        trials.append(fit_from(best.at, type(family)(float(nu)), THOROUGH))
        return -_height(trials[-1])

    precision = (near[-1] - near[0]) / 200
    minimize_scalar(depth, bounds=(near[0], near[-1]), options={"xatol": precision})
    return max(trials, key=_height)


def _height(summit: Summit) -> float:
    return summit.at.objective


def _guess_with_tamed_news(spec: Specification, family: Family, sample: Sample) -> Floats:
    """One huge ratio makes the true maximum narrow, and beta = 0 a trap. A cap smooths the way."""
    tamed = replace(spec, news_cap=min(spec.news_cap or TAMED_NEWS, TAMED_NEWS))
    start = Likelihood(tamed, family, sample, _guess(tamed, family, sample, (0.7, 0.7)))
    return climb(start, Effort(tolerance=0.01, steps=20), stay_stable=True).at.theta


def _guess(
    spec: Specification, family: Family, sample: Sample, alphas: tuple[float, float]
) -> Floats:
    """A stable start with the given persistence, at the sample's own level and scale."""
    centred = sample.logs - sample.means[:, None]
    deviations = np.maximum(centred.std(axis=1), sample.floors)
    theta = np.zeros(len(spec.names))
    theta[:RHO] = deviations / family.width
    theta[RHO] = np.clip(np.mean(centred[0] * centred[1]) / deviations.prod(), -0.95, 0.95)
    for margin, block in enumerate(spec.blocks):
        p, q = spec.lags(margin)
        alpha, beta, usual_news = alphas[margin] * (p > 0), 0.05 * (q > 0), 0.0
        if spec.news == "ratio":
            news = np.minimum(np.exp(np.minimum(centred[margin], 200)), spec.news_cap or np.inf)
            usual_news = news.mean()
            beta *= min(1 / usual_news, 20 / news.max())  # no spell may throw the filter off
        omega = sample.means[margin] * (1 - alpha) - beta * usual_news
        coefficients = [omega, *[alpha, *[0.0] * p][:p], *[beta, *[0.0] * q][:q]]
        theta[block][: len(coefficients)] = coefficients
    return theta
