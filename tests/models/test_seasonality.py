import numpy as np
import pandas as pd
import pytest

from tests import markets
from tickcast import BLSACD, DataError
from tickcast.feeds.simulated import START
from tickcast.models import seasonality

DAY = 86_400


def pattern(phases):
    return np.sin(2 * np.pi * phases)


@pytest.mark.parametrize("method", ["spline", "fourier"])
@pytest.mark.parametrize(
    ("opens", "length"),
    [(0, 1), (0.4, 0.27), (0.9, 0.3)],
    ids=["all day", "a session", "across midnight"],
)
def test_a_planted_pattern_is_recovered(method, opens, length):
    rng = np.random.default_rng(0)
    phases = (opens + length * rng.random(60_000)) % 1
    effects = np.array([pattern(phases), -pattern(phases) / 2])
    curves = seasonality.pattern_of(effects + rng.normal(3, 1, (2, 60_000)), phases, method)
    errors = seasonality.effects_at(curves, phases) - (
        effects - effects.mean(axis=1, keepdims=True)
    )
    assert errors.std() < 0.035


def test_a_batch_fit_takes_the_pattern_out_and_gives_intervals_in_real_seconds():
    rng, times = (
        np.random.default_rng(1),
        pd.date_range("2024-03-01", periods=6000, freq="5min", tz="UTC"),
    )
    local = times.tz_convert("America/New_York")
    truth = np.exp(2 * pattern((local.hour * 60 + local.minute).to_numpy() / 1440))
    model = BLSACD(order=(0, 0, 0, 0), seasonality="spline", timezone="America/New_York")
    fit = model.fit(truth * rng.lognormal(0, 0.2, 6000), rng.lognormal(size=6000), times=times)
    assert fit.params["sigma1"] == pytest.approx(0.2, abs=0.04)
    assert np.log(fit.intervals()["duration", "median"] / truth).abs().mean() < 0.12
    with pytest.raises(DataError, match="needs the spells' times"):
        model.fit(truth, truth)


@pytest.mark.parametrize("method", ["spline", "fourier"])
def test_live_the_pattern_is_flat_on_the_first_day_and_is_then_learned_from_the_past(method):
    rng, elapsed, durations, truths = np.random.default_rng(2), 0.0, [], []
    while elapsed < 12 * DAY:
        truths.append(40 * np.exp(pattern((START / 1e9 + elapsed) / DAY)))
        durations.append(truths[-1] * rng.lognormal(0, 0.3))
        elapsed += durations[-1]
    quotes = markets.quotes_of([durations, np.ones(len(durations))])

    def log_medians(kind):
        model = {"order": [0, 0, 0, 0], "covariates": False, "seasonality": kind}
        return np.log(
            markets.run(quotes, {"model": model, "intervals": {"calibrate": False}}).spells[
                "expected"
            ][:, 0, 1]
        )

    seasonal, flat, first_day = (
        log_medians(method),
        log_medians("none"),
        np.cumsum(durations) < DAY - 1800,
    )
    assert seasonal[first_day] == pytest.approx(flat[first_day], nan_ok=True)
    assert (
        np.abs(seasonal - np.log(truths))[-3000:].mean()
        < 0.25 * np.abs(flat - np.log(truths))[-3000:].mean()
    )
