"""The recursion of one margin's conditional median. Fitting, simulation and the live step share it.

    level[t]   = omega + sum_j alpha[j] level[t - j] + sum_j beta[j] news[t - j]
    log_eta[t] = level[t] + gamma . covariates[t]

News is log(y / eta), or y / eta as in the paper. A covariate thus acts on one spell only, and
without covariates the level is log eta itself. Coefficients lie in that order: omega, the alphas,
the betas, the gammas.
"""

import math

from tickcast.compiled import Floats, Row, Table, kernel, row_type, step

DYNAMICS = row_type(p="i8", q="i8", ratio="?", cap="f8")

LEVEL_LIMIT = 100.0
"""`ratio` news can explode. Levels are held within this bound, so that they stay finite."""


@step
def news_of(error: float, dynamics: Row) -> float:
    """The news in a spell whose log value missed its log median by `error`."""
    if dynamics.ratio:
        return float(min(math.exp(min(error, 2 * LEVEL_LIMIT)), dynamics.cap))
    return error


@step
def level_at(t: int, coefficients: Floats, dynamics: Row, levels: Floats, news: Floats) -> float:
    """The level that follows from the levels and news before position t."""
    level: float = coefficients[0]
    for lag in range(1, dynamics.p + 1):
        level += coefficients[lag] * levels[t - lag]
    for lag in range(1, dynamics.q + 1):
        level += coefficients[dynamics.p + lag] * news[t - lag]
    return min(max(level, -LEVEL_LIMIT), LEVEL_LIMIT)


@kernel
def run_filter(
    log_y: Floats,
    effects: Floats,
    start: float,
    coefficients: Floats,
    margin: Table,
    levels: Floats,
    news: Floats,
    errors: Floats,
) -> None:
    """Fill in each spell's level, news and error, and the level that follows the last spell.

    `effects` holds gamma . covariates. The first max(p, q) log medians are `start`.
    """
    dynamics = margin[0]
    given = max(dynamics.p, dynamics.q)
    for t in range(len(log_y)):
        if t < given:
            levels[t] = start - effects[t]
        else:
            levels[t] = level_at(t, coefficients, dynamics, levels, news)
        errors[t] = log_y[t] - effects[t] - levels[t]
        news[t] = news_of(errors[t], dynamics)
    levels[len(log_y)] = level_at(len(log_y), coefficients, dynamics, levels, news)


@kernel
def run_backwards(
    coefficients: Floats,
    margin: Table,
    levels: Floats,
    news: Floats,
    pulls: Floats,
    level_pulls: Floats,
    gradient: Floats,
) -> None:
    """Differentiate a function of all the log medians, by running the recursion in reverse.

    `pulls` comes in as the direct derivative by each log median, and leaves as the total
    derivative by each covariate effect. `gradient` receives that by omega, the alphas and betas.
    `level_pulls` is zeroed scratch space, longer than `pulls` by the largest lag.
    """
    dynamics = margin[0]
    p, q = dynamics.p, dynamics.q
    for t in range(len(pulls) - 1, -1, -1):
        by_news = by_level = 0.0
        for lag in range(1, q + 1):
            by_news += coefficients[p + lag] * level_pulls[t + lag]
        for lag in range(1, p + 1):
            by_level += coefficients[lag] * level_pulls[t + lag]
        if t < max(p, q):
            pulls[t] = -by_level
            continue
        pulls[t] -= by_news * _news_slope(news[t], dynamics)
        if abs(levels[t]) < LEVEL_LIMIT:
            level_pulls[t] = pull = pulls[t] + by_level
            gradient[0] += pull
            for lag in range(1, p + 1):
                gradient[lag] += pull * levels[t - lag]
            for lag in range(1, q + 1):
                gradient[p + lag] += pull * news[t - lag]


@kernel
def run_derivatives(
    covariates: Floats,
    coefficients: Floats,
    margin: Table,
    levels: Floats,
    news: Floats,
    jacobian: Floats,
) -> None:
    """Fill a zeroed `jacobian` with the log medians' derivatives, one row a coefficient."""
    dynamics = margin[0]
    p, q, n = dynamics.p, dynamics.q, jacobian.shape[1]
    given = max(p, q)
    # First, what each coefficient adds directly.
    jacobian[0, given:] = 1.0
    for lag in range(1, p + 1):
        _add(jacobian[lag, given:], 1.0, levels[given - lag : n - lag])
    for lag in range(1, q + 1):
        _add(jacobian[p + lag, given:], 1.0, news[given - lag : n - lag])
    for k, covariate in enumerate(covariates):
        _add(jacobian[1 + p + q + k, given:], 1.0, covariate[given:])
        for lag in range(1, p + 1):  # the level is carried on without it
            _add(
                jacobian[1 + p + q + k, given:],
                -coefficients[lag],
                covariate[given - lag : n - lag],
            )
    # Then, what the recursion carries on from earlier spells.
    for t in range(given, n):
        if abs(levels[t]) >= LEVEL_LIMIT:
            jacobian[:, t] = 0.0
            _add(jacobian[1 + p + q :, t], 1.0, covariates[:, t])
            continue
        for lag in range(1, given + 1):
            carried = coefficients[lag] if lag <= p else 0.0
            if lag <= q:
                carried -= coefficients[p + lag] * _news_slope(news[t - lag], dynamics)
            for k in range(len(jacobian)):
                jacobian[k, t] += carried * jacobian[k, t - lag]


@step
def _add(total: Floats, factor: float, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]


@step
def _news_slope(news: float, dynamics: Row) -> float:
    """Derivative of the news by the error."""
    if dynamics.ratio:
        return news if news < dynamics.cap else 0.0
    return 1.0


@kernel
def run_forwards(
    errors: Floats, coefficients: Floats, margin: Table, levels: Floats, news: Floats
) -> None:
    """Extend each row of levels and news, which begins with its lags, by a row of errors."""
    dynamics = margin[0]
    given = levels.shape[1] - errors.shape[1]
    for path in range(len(errors)):
        for t in range(given, levels.shape[1]):
            levels[path, t] = level_at(t, coefficients, dynamics, levels[path], news[path])
            news[path, t] = news_of(errors[path, t - given], dynamics)
