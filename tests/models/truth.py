"""The paper's simulation setting, and a plain version of its model to test against."""

import math

import numpy as np

PAPER = {"sigma1": 1.0, "sigma2": 1.0, "rho": 0.5, "omega1": 0.2, "alpha11": 0.7, "beta11": 0.1}
PAPER |= {"omega2": 0.2, "alpha21": 0.7, "beta21": 0.1}

UNEVEN_ORDER = (2, 1, 1, 2)
UNEVEN = {"sigma1": 0.5, "sigma2": 0.4, "rho": -0.3, "omega1": 0.1, "alpha11": 0.4, "alpha12": 0.3}
UNEVEN |= {"beta11": 0.3, "omega2": 0.3, "alpha21": 0.6, "beta21": 0.15, "beta22": 0.2}


def plain_log_medians(y, params, i, p, q, news, cap=math.inf, covariates=None):
    effects = np.zeros(len(y))
    for name, values in (covariates or {}).items():
        effects += params[f"gamma{i}_{name}"] * values
    log_eta = [np.log(y).mean()] * max(p, q)
    for t in range(max(p, q), len(y)):
        value = params[f"omega{i}"] + effects[t]
        for j in range(1, p + 1):
            value += params[f"alpha{i}{j}"] * (log_eta[t - j] - effects[t - j])
        for j in range(1, q + 1):
            ratio = y[t - j] / math.exp(log_eta[t - j])
            value += params[f"beta{i}{j}"] * (
                min(ratio, cap) if news == "ratio" else math.log(ratio)
            )
        log_eta.append(value)
    return np.array(log_eta)
