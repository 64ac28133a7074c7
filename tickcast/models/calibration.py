"""Online calibration of one margin's lower bound, median and upper bound.

Each of the three is linear in a few features: the model's log median, bumps along it that let the
line bend, the recent spread of the series, and the covariates. After each spell the weights take
one gradient step on that quantile's pinball loss. One feature is constant, so misses on either
side push the bound back, and the long-run miss rate meets its target on any sequence.
"""

import math

from tickcast.compiled import Floats, Row, row_type, step

LOWER, MEDIAN, UPPER = 0, 1, 2

MOST_COVARIATES = 10
BUMPS = 7
CONSTANT, MODEL, FIRST_BUMP = 0, 1, 2
REACH = FIRST_BUMP + BUMPS
UNREST = REACH + 1
FIRST_COVARIATE = UNREST + 1
FEATURES = FIRST_COVARIATE + MOST_COVARIATES

# Steps are in units of the series' own standard deviation, so no feed needs its own.
STEP = 0.004
SHAPE_STEP = 0.008
SIGNAL_STEP = 0.0006
HEAD_START = 4.0
"""Steps begin this much larger, and settle over a few `SLOW` spans."""
SLOW, FAST = 500, 20
"""Spans of the moving averages, in spells."""
LEAST_DEVIATION = 0.05
CLIP = 3.0

MOMENTS = row_type(mean="f8", variance="f8")
CALIBRATOR = row_type(
    spells="i8",
    values=MOMENTS,
    medians=MOMENTS,
    signal_means=("f8", FEATURES),
    signal_variances=("f8", FEATURES),
    reach="f8",  # recent mean of exp(2 z), which the few largest values dominate
    unrest="f8",  # recent mean size of the model's errors
    features=("f8", FEATURES),
    weights=("f8", (3, FEATURES)),
    quantiles=("f8", 3),
)


@step
def _deviation(variance: float) -> float:
    return math.sqrt(variance) + LEAST_DEVIATION


@step
def _clipped(z: float) -> float:
    return min(max(z, -CLIP), CLIP)


@step
def _absorb(moments: Row, value: float, share: float) -> None:
    gap = value - moments.mean
    moments.mean += share * gap
    moments.variance += share * ((1 - share) * gap * gap - moments.variance)


def start_calibrator(calibrator: Row, values: Floats, medians: Floats, offsets: Floats) -> None:
    """Begin at the model's median plus the given offsets, with a window's moments."""
    calibrator.spells = 0
    calibrator.values = (values.mean(), values.var())
    calibrator.medians = (medians.mean(), medians.var())
    calibrator.reach, calibrator.unrest = math.exp(2), 1.0
    calibrator.signal_means = calibrator.signal_variances = calibrator.weights = 0.0
    calibrator.weights[:, CONSTANT] = offsets / _deviation(values.var())
    calibrator.weights[:, MODEL] = 1.0


@step
def predict_quantiles(calibrator: Row, log_median: float, covariates: Floats) -> None:
    """Set `quantiles` for the spell that has just opened."""
    features, unit = calibrator.features, _deviation(calibrator.values.variance)
    features[CONSTANT] = 1.0
    features[MODEL] = min(max((log_median - calibrator.values.mean) / unit, -2 * CLIP), 2 * CLIP)

    usual = calibrator.medians
    place = min(max((log_median - usual.mean) / _deviation(usual.variance), -2.0), 2.0)
    for bump in range(BUMPS):
        features[FIRST_BUMP + bump] = max(0.0, 1 - abs((place + 2) * (BUMPS - 1) / 4 - bump))

    features[REACH], features[UNREST] = math.log(calibrator.reach), calibrator.unrest
    for k in range(MOST_COVARIATES):
        features[FIRST_COVARIATE + k] = covariates[k]
    _standardise_signals(calibrator)

    for which in range(3):
        total = 0.0
        for k in range(FEATURES):
            total += calibrator.weights[which, k] * features[k]
        calibrator.quantiles[which] = calibrator.values.mean + unit * total


@step
def _standardise_signals(calibrator: Row) -> None:
    means, variances = calibrator.signal_means, calibrator.signal_variances
    share = 1 / min(calibrator.spells + 1, SLOW)
    for k in range(REACH, FEATURES):
        gap = calibrator.features[k] - means[k]
        means[k] += share * gap
        variances[k] += share * ((1 - share) * gap * gap - variances[k])
        calibrator.features[k] = _clipped((1 - share) * gap / _deviation(variances[k]))


@step
def learn_quantiles(calibrator: Row, value: float, log_median: float, tail: float) -> None:
    """Learn from the log value of the spell that the last prediction was for."""
    boost = 1 + HEAD_START / (1 + calibrator.spells / SLOW)
    for which in range(3):
        target = 0.5 + (which - MEDIAN) * (0.5 - tail)
        surprise = target - (value < calibrator.quantiles[which])
        pull = boost * surprise / math.sqrt(max(target * (1 - target), 0.002))
        weights, features = calibrator.weights[which], calibrator.features
        weights[CONSTANT] += STEP * pull
        for k in range(MODEL, REACH):
            weights[k] += SHAPE_STEP * pull * features[k]
        for k in range(REACH, FEATURES):
            weights[k] += SIGNAL_STEP * pull * features[k]

    unit = _deviation(calibrator.values.variance)
    z = _clipped((value - calibrator.values.mean) / unit)
    calibrator.reach += (math.exp(2 * z) - calibrator.reach) / FAST
    calibrator.unrest += (min(abs(value - log_median) / unit, CLIP) - calibrator.unrest) / FAST
    _absorb(calibrator.values, calibrator.values.mean + z * unit, 1 / (2 * SLOW))
    _absorb(calibrator.medians, log_median, 1 / SLOW)
    calibrator.spells += 1
