"""Fits of 2,000 spells, beside one GARCH(1,1) fit by the arch package."""

import time
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

import numpy as np
from arch import arch_model

from benchmarks.measuring import medians, report
from benchmarks.monte_carlo import TRUTH
from tests import markets
from tickcast import BLSACD, Settings
from tickcast.models.families import FAMILIES, family_named
from tickcast.stream.market import Market

SAMPLES = 10


def garch_returns(seed):
    variance, returns = 1.0, []
    for shock in np.random.default_rng(seed).normal(size=2000):
        returns.append(shock * variance**0.5)
        variance = 0.05 + 0.1 * returns[-1] ** 2 + 0.85 * variance
    return np.array(returns)


def warm_refit_seconds(name, nu):
    """The mean of the live engine's own refits on a full window, with its ten covariates."""
    quotes = markets.quotes_of(markets.pairs(22_000))
    split, spent = len(quotes) // 10, []

    @contextmanager
    def timed():
        started = time.process_time()
        yield
        spent.append(time.process_time() - started)

    market = Market(Settings.from_dict({"model": {"family": name, "nu": nu}}), time_refit=timed)
    market.process(quotes[:split])
    spent.clear()
    market.process(quotes[split:])
    return np.mean(spent)


def main():
    returns = [garch_returns(seed) for seed in range(SAMPLES)]
    samples = [BLSACD().simulate(TRUTH, 2000, seed=seed).to_numpy().T for seed in range(SAMPLES)]

    def garch():
        return [arch_model(each).fit(disp="off") for each in returns]

    def cold(model):
        return [model.fit(*sample, starts=1) for sample in samples]

    for name in FAMILIES:
        nu, is_normal = family_named(name).extra_parameter, name == "normal"
        ours, peer = (1e3 * t / SAMPLES for t in medians(partial(cold, BLSACD(name, nu=nu)), garch))
        report(f"{name}, cold from one start", ours, peer, "ms", most=1 if is_normal else None)
        report(
            f"{name}, warm refit",
            1e3 * warm_refit_seconds(name, nu),
            peer,
            "ms",
            most=0.2 if is_normal else None,
        )

    if not find_spec("rust_timeseries"):
        print("  rust-timeseries is not installed")
        return
    from rust_timeseries.duration_models import ACD

    def acd():
        return [
            ACD(data_length=2000, p=1, q=1).fit(sample[0].copy(), np.zeros(3)) for sample in samples
        ]

    theirs, peer = (1e3 * t / SAMPLES for t in medians(acd, garch))
    report("rust-timeseries, univariate ACD(1,1)", theirs, peer, "ms")
