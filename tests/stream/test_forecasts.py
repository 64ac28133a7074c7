from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tickcast
from tests import markets
from tests.markets import QUICK, START
from tests.models.truth import PAPER
from tickcast import BLSACD, Engine, Settings
from tickcast.models.likelihood import Likelihood
from tickcast.stream import refit
from tickcast.stream.market import Market

QUOTES = markets.market()
TEXTBOOK = {"model": {"covariates": False, "winsorize": False}, "intervals": {"calibrate": False}}
VARIANTS = [
    {},
    {"model": {"family": "auto", "seasonality": "spline", "order": [2, 1, 0, 2]}},
    {"model": {"family": "student-t", "news": "ratio"}, "intervals": {"calibrate": False}},
]


def spells_of(pairs, settings=None):
    return markets.run(markets.quotes_of(pairs), settings).spells


def misses(spells, margin=0):
    values, bounds = spells["observed"][:, margin], spells["expected"][:, margin]
    return np.mean(values < bounds[:, 0]), np.mean(values > bounds[:, 2])


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, len(QUOTES)), max_size=40), variant=st.sampled_from(VARIANTS))
def test_the_way_input_is_cut_into_batches_changes_no_byte(cuts, variant):
    market, edges = Market(Settings.from_dict(QUICK | variant)), [0, *sorted(cuts), len(QUOTES)]
    outputs = [market.process(QUOTES[a:b]) for a, b in pairwise(edges)]
    assert markets.lines_of(*outputs) == markets.lines_of(markets.run(QUOTES, QUICK | variant))


def test_one_quote_at_a_time_and_a_whole_frame_give_the_same_records():
    alerts, frame = [], markets.frame_of(QUOTES)
    engine = Engine(QUICK, on_alert=alerts.append)
    records = [
        r for q in frame.itertuples() for r in engine.update(q.symbol, q.timestamp, q.bid, q.ask)
    ]
    output = markets.run(QUOTES, QUICK)
    assert (records, alerts) == (output.records(), output.alerts)
    last = tickcast.replay(frame, QUICK).iloc[-1]
    assert (last.symbol, last.p_value, last.next_count_upper) == (
        records[-1].symbol,
        records[-1].p_value,
        records[-1].next.count.upper,
    )
    assert last.time == pd.Timestamp(records[-1].time)


def test_no_symbol_affects_anothers_records():
    together = markets.by_symbol(markets.lines_of(markets.run(QUOTES, QUICK))[0])
    assert markets.lines_of(markets.run(QUOTES[QUOTES.codes == 1], QUICK))[0] == together["B"]


def test_records_keep_their_contract():
    records = markets.run(
        markets.quotes_of(markets.pairs(3000)), {"anomaly": {"rate": 0.02}}
    ).records()
    assert [r.seq for r in records] == list(range(1, 3001))
    assert {(r.status, r.expected, r.residual, r.p_value) for r in records[:500]} == {
        ("warming_up", None, None, None)
    }
    assert (records[498].next, records[498].model.version, records[499].model.version) == (
        None,
        0,
        1,
    )
    for before, record in pairwise(records[499:]):
        duration, count = record.expected.duration, record.expected.count
        assert record.expected == before.next
        assert 0 < duration.lower <= duration.median <= duration.upper
        assert 1 <= count.lower <= count.median <= count.upper
        assert record.anomaly == (record.p_value <= 0.02) == bool(record.reasons)
        assert ("long_duration" in record.reasons) == (
            record.anomaly and record.observed.duration > duration.upper
        )
    assert {reason for r in records for reason in r.reasons} >= {
        "long_duration",
        "short_duration",
        "high_count",
        "joint",
    }


def test_refits_fall_at_fixed_spells_which_differ_between_symbols():
    def refit_spells(symbol):
        spells = markets.run(markets.quotes_of(markets.pairs(1600), symbol), TEXTBOOK).spells
        return spells["seq"][np.diff(spells["version"], prepend=0) > 0]

    one, other = refit_spells("A"), refit_spells("B")
    assert one[0] == other[0] == 500
    assert set(np.diff(one[1:])) == {250}
    assert one[1] != other[1]


@pytest.mark.parametrize("news", ["log", "ratio"])
def test_uncalibrated_live_forecasts_are_those_of_the_batch_model(news):
    quotes = markets.quotes_of(markets.pairs(900))
    chosen = Settings.from_dict(TEXTBOOK).changed(model={"news": news}, refit={"every": 10**9})
    market = Market(chosen)
    spells, params = market.process(quotes).spells, market.params("X")
    batch = BLSACD(news=news).fix(params, *spells["observed"].T)
    assert spells["expected"][500:, 0] == pytest.approx(
        batch.intervals()["duration"][500:].to_numpy(), rel=1e-6
    )
    assert spells["p_value"][500:] == pytest.approx(
        stats.chi2.sf(batch.residuals[500:], 2), rel=1e-5
    )
    assert (
        BLSACD(news=news).fix(params, *spells["observed"][:500].T).loglik
        > BLSACD(news=news).fit(*spells["observed"][:500].T).loglik - 0.5
    )


@pytest.mark.parametrize(
    ("spoil", "outcome"), [({4: 1.2}, "unstable"), ({3: 5.0}, "worse"), ({0: np.nan}, "not_finite")]
)
def test_a_refused_refit_leaves_the_old_parameters_serving_and_says_stale(
    monkeypatch, spoil, outcome
):
    def spoiled(self, forecaster, serving):
        theta = serving.theta.copy()
        theta[list(spoil)] = list(spoil.values())
        return Likelihood(serving.spec, serving.family, serving.sample, theta)

    market, quotes = Market(Settings.from_dict(QUICK)), markets.quotes_of(markets.pairs(300))
    market.process(quotes[:500])
    params = market.params("X")
    with monkeypatch.context() as patch:
        patch.setattr(refit.Refitter, "_warm", spoiled)
        assert market.process(quotes[500:700]).records()[-1].status == "stale"
    assert market.refits[outcome] >= 1
    assert market.params("X") == params
    assert "live" in {record.status for record in market.process(quotes[700:]).records()}


def test_family_auto_moves_to_heavy_tails_when_the_feed_has_them():
    truth = PAPER | {"sigma1": 0.4, "sigma2": 0.2, "omega2": 0.9}
    pairs = BLSACD("student-t", nu=3, news="log").simulate(truth, 6000, seed=1).clip(upper=1000)
    records = markets.run(
        markets.quotes_of(pairs.to_numpy().T), {"model": {"family": "auto"}}
    ).records()
    assert records[500].model.family == "normal"
    assert records[-1].model.family in ("student-t", "slash")


def test_a_slower_copy_of_a_feed_gives_the_same_flags():
    quotes = markets.quotes_of(markets.pairs(12_000, seed=3))
    slower = replace(quotes, times=START + (quotes.times - START) * 1000)
    one, other = (
        markets.run(quotes).spells,
        markets.run(slower, {"spells": {"session_gap": "500h"}}).spells,
    )
    assert (
        np.flatnonzero(one["p_value"] <= 0.001).tolist()
        == np.flatnonzero(other["p_value"] <= 0.001).tolist()
        != []
    )
    assert other["expected"][500:, 0] == pytest.approx(1000 * one["expected"][500:, 0], rel=1e-4)


@pytest.mark.parametrize(("level", "rate"), [(0.5, 0.05), (0.95, 0.01), (0.99, 0.0002)])
def test_calibration_meets_any_level_and_rate_on_a_law_that_the_model_gets_wrong(level, rate):
    rng, n = np.random.default_rng(0), 60_000
    durations = np.where(rng.random(n) < 0.4, rng.uniform(1e-3, 2e-3, n), rng.exponential(1, n))
    spells = spells_of(
        [durations, rng.geometric(0.5, n)],
        {"intervals": {"level": level}, "anomaly": {"rate": rate}},
    )[500:]
    assert misses(spells) == pytest.approx([(1 - level) / 2] * 2, rel=0.12)
    assert max(misses(spells, 1)) < 1.15 * (1 - level) / 2
    assert (
        abs(np.sum(spells["p_value"] <= rate) - n * rate) < 0.05 * n * rate + 3 * (n * rate) ** 0.5
    )


@pytest.mark.parametrize(
    ("shift", "stretch"), [(4, 1), (-4, 1), (0, 3)], ids=["slower", "faster", "wilder"]
)
def test_coverage_recovers_after_an_abrupt_change_of_regime(shift, stretch):
    pairs = markets.pairs(6000, seed=1)
    pairs[0, 3000:] = 0.1 * np.exp(shift) * (pairs[0, 3000:] / 0.1) ** stretch
    spells = spells_of(pairs, {"spells": {"session_gap": "100d"}})
    assert sum(misses(spells[3000:3030])) > 0.1
    assert sum(misses(spells[3200:3700])) < 0.1
    assert misses(spells[4000:]) == pytest.approx([0.025, 0.025], abs=0.012)


def test_a_constant_count_leaves_working_duration_forecasts():
    spells = spells_of([markets.pairs(5000)[0], np.ones(5000)])[500:]
    assert (spells["expected"][:, 1] == 1).all()
    assert misses(spells) == pytest.approx([0.025, 0.025], abs=0.008)
    assert np.mean(spells["p_value"] <= 0.001) < 0.003


@pytest.mark.parametrize("family", ["normal", "laplace", "auto"])
@pytest.mark.parametrize("calibrate", [True, False])
def test_a_metronome_gets_its_own_beat_as_the_forecast_and_no_flags(family, calibrate):
    output = markets.run(
        markets.quotes_of([np.full(4000, 0.1), np.ones(4000)]),
        {"model": {"family": family}, "intervals": {"calibrate": calibrate}},
    )
    spells = output.spells[500:]
    assert (spells["expected"][:, :, 1] == [0.1, 1]).all()
    assert (spells["expected"][:, 0, 2] < 0.12).all()
    assert (spells["p_value"] > 0.1).all()
    assert not output.alerts


def test_one_enormous_duration_is_flagged_and_forecasts_recover_within_a_few_spells():
    usual = markets.pairs(3000) * [[0.01], [1]]
    shocked = usual.copy()
    shocked[0, 1500] = 1e6 * np.median(usual[0])
    output, calm = markets.run(markets.quotes_of(shocked)), spells_of(usual)
    assert "long_duration" in output.records()[1500].reasons
    assert np.abs(
        np.log(output.spells["expected"][1510:, 0, 1] / calm["expected"][1510:, 0, 1])
    ).max() < np.log(2)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    deviation=st.sampled_from([0.0, 1e-6, 3.0, 9.0]),
    family=st.sampled_from([*refit.FAMILY_NAMES, "auto"]),
    news=st.sampled_from(["log", "ratio"]),
    order=st.tuples(*[st.integers(0, 3)] * 4),
    switches=st.tuples(*[st.booleans()] * 3),
)
def test_every_published_value_is_finite_whatever_the_feed_and_settings(
    seed, deviation, family, news, order, switches
):
    rng = np.random.default_rng(seed)
    pairs = [
        rng.lognormal(-3, deviation, 250).clip(max=1500),
        rng.lognormal(0, deviation / 3, 250).clip(max=300),
    ]
    model = {
        "family": family,
        "news": news,
        "order": order,
        "covariates": switches[0],
        "winsorize": switches[1],
    }
    spells = spells_of(pairs, QUICK | {"model": model, "intervals": {"calibrate": switches[2]}})[
        60:
    ]
    assert all(
        np.isfinite(spells[field]).all() for field in ("expected", "next", "residual", "p_value")
    )
    assert (np.diff(spells["expected"]) >= 0).all()


@pytest.mark.parametrize("news", ["log", "ratio"])
def test_all_five_days_of_bac_give_finite_forecasts(data, news):
    frame = tickcast.replay(pd.read_csv(data / "quotes/bac.csv.gz"), {"model": {"news": news}})
    assert len(frame) == 3328
    assert np.isfinite(frame[500:].select_dtypes("number")).all(axis=None)


def test_a_saved_fit_forecasts_from_the_first_spell():
    pairs = markets.pairs(1500)
    fit = BLSACD("student-t", nu=8, news="log").fit(*pairs[:, :1000])
    frame = markets.frame_of(markets.quotes_of(pairs[:, 1000:]))
    first = tickcast.replay(frame, TEXTBOOK, fit=fit).iloc[0]
    assert (first.seq, first.status, first.model_family) == (1, "live", "student-t")
    assert first.expected_duration_upper == pytest.approx(
        fit.forecast().loc[1, ("duration", "upper")], rel=1e-6
    )


class TestCurrent:
    @pytest.fixture
    def engine(self):
        self.engine, frame = (
            Engine(TEXTBOOK),
            markets.frame_of(markets.quotes_of(markets.pairs(600) * [[1], [10]])),
        )
        for self.last in frame.itertuples():
            self.records = self.engine.update(
                "X", self.last.timestamp, self.last.bid, self.last.ask
            )
        return self.engine

    def repeat_quote(self, seconds, times=1):
        for _ in range(times):
            self.engine.update(
                "X", self.last.timestamp + int(seconds * 1e9), self.last.bid, self.last.ask
            )
        return self.engine.current("X")

    def test_a_spell_that_has_just_opened_shows_its_forecast(self, engine):
        current = engine.current("X")
        assert (current.seq, current.age, current.count, current.expected) == (
            601,
            0,
            0,
            self.records[0].next,
        )
        assert current.conditional.duration == current.expected.duration.median
        assert engine.current("unknown") is None

    @pytest.mark.parametrize(("age", "count"), [(0.01, 1), (0.3, 5), (0.05, 90)])
    def test_its_medians_are_those_of_simulated_spells_that_came_as_far(self, engine, age, count):
        current, params = self.repeat_quote(age, count), engine.params("X")
        z = stats.multivariate_normal(cov=[[1, params["rho"]], [params["rho"], 1]], seed=0).rvs(
            10**6
        )
        medians = current.expected.duration.median, current.expected.count.median
        draws = medians * np.exp(z * [params["sigma1"], params["sigma2"]])
        expected = np.median(draws[(draws[:, 0] > age) & (draws[:, 1] > count + 0.5)], axis=0)
        assert (current.age, current.count) == (age, count)
        assert [current.conditional.duration, current.conditional.count] == pytest.approx(
            expected, rel=0.04
        )

    def test_far_beyond_the_forecast_its_medians_stay_just_ahead(self, engine):
        assert 1500 < self.repeat_quote(1500).conditional.duration < 2000

    def test_the_first_spell_after_a_break_has_a_forecast(self, engine):
        current = self.repeat_quote(5000)
        assert (current.age, current.count, current.status) == (0, 0, "live")
        assert current.expected.duration.median > 0
