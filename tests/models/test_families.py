"""One contract, which every family must meet."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tests import markets
from tests.models.truth import UNEVEN, UNEVEN_ORDER
from tickcast import BLSACD, SettingsError
from tickcast.models.families import FAMILIES, family_named
from tickcast.models.likelihood import Likelihood
from tickcast.models.sample import Sample
from tickcast.models.specification import Specification

CASES = [
    ("normal", None),
    ("student-t", 4),
    ("hyperbolic", 2),
    ("laplace", None),
    ("slash", 4),
    ("power-exponential", 0.5),
    ("power-exponential", -0.5),
    ("logistic", None),
]
EXTREMES = [
    (name, kind.nu_grid[end]) for name, kind in FAMILIES.items() if kind.nu_grid for end in (0, -1)
]


@pytest.fixture(params=CASES, ids=str)
def family(request):
    return family_named(*request.param)


@pytest.fixture(params=CASES + EXTREMES, ids=str)
def any_family(request):
    return family_named(*request.param)


def density(family, q):
    return math.exp(family.log_g(np.array([q]))[0] - family.log_z)


def mass_above(family, q):
    """By quadrature over log q, apart from the closed form that is under test."""
    centre = 2 * math.log(family.width)
    edges = sorted(
        {
            math.log(q),
            *(e for e in centre + np.array([-9, -2, 0, 1, 2, 5, 20, 60]) if e > math.log(q)),
        }
    )
    parts = itertools.pairwise(edges)
    return sum(
        integrate.quad(lambda u: math.pi * math.exp(u) * density(family, math.exp(u)), a, b)[0]
        for a, b in parts
    )


def test_the_contract_covers_every_family():
    assert {name for name, _ in CASES} == set(FAMILIES)


def test_the_density_integrates_to_one(any_family):
    assert mass_above(any_family, 1e-14) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("probability", [0.1, 0.9, 0.9999])
def test_residual_quantiles_cut_off_their_share_of_the_density(any_family, probability):
    q = float(any_family.residual_quantile(probability))
    assert mass_above(any_family, q) == pytest.approx(1 - probability, rel=1e-5)


def test_the_score_is_the_slope_of_the_log_density(any_family):
    q = any_family.residual_quantile([0.01, 0.3, 0.9, 0.99999])
    slope = (any_family.log_g(q * 1.00001) - any_family.log_g(q * 0.99999)) / (2e-5 * q)
    assert any_family.weight(q) == pytest.approx(-2 * slope, rel=1e-4)


def test_nothing_overflows_at_zero_or_far_into_the_tail(any_family):
    q = np.array([0, 1e-300, 1e-9, 1, 1e3, 1e8, 1e30])
    tail = any_family.residual_sf(q)
    assert np.isfinite([any_family.log_g(q), any_family.weight(q), tail]).all()
    assert tail[0] == pytest.approx(1)
    assert (np.diff(tail) <= 1e-12).all()


def test_samples_follow_the_residual_law_and_the_margins(any_family):
    z1, z2 = any_family.draw(20_000, 0.6, np.random.default_rng(1))
    q = (z1**2 - 1.2 * z1 * z2 + z2**2) / (1 - 0.36)
    assert stats.kstest(any_family.residual_sf(q), "uniform").pvalue > 0.001
    assert np.mean(z2 > any_family.marginal_quantile(0.975)) == pytest.approx(0.025, abs=0.004)


@pytest.mark.parametrize(
    ("name", "nu", "law"),
    [
        ("normal", None, stats.norm()),
        ("student-t", 1.5, stats.t(1.5)),
        ("laplace", None, stats.laplace(scale=0.5**0.5)),
        ("power-exponential", 0, stats.norm()),
    ],
)
@pytest.mark.parametrize("probability", [1e-9, 0.025, 0.49, 0.9])
def test_margins_match_their_closed_forms(name, nu, law, probability):
    assert family_named(name, nu).marginal_quantile(probability) == pytest.approx(
        law.ppf(probability), rel=1e-6
    )


def test_values_agree_with_independent_quadrature(data):
    for case in json.loads((data.parent / "reference/families.json").read_text()):
        family = family_named(case["family"], case["nu"])
        assert family.log_z == pytest.approx(case["log_Z"], abs=1e-6)
        for key, function in (
            ("log_g", lambda x, family=family: family.log_g(np.array([x]))[0]),
            ("residual_quantile", family.residual_quantile),
            ("marginal_quantile", family.marginal_quantile),
        ):
            for argument, value in case[key].items():
                assert function(float(argument)) == pytest.approx(value, abs=1e-6)


@given(
    order=st.tuples(*[st.integers(0, 3)] * 4),
    news=st.sampled_from([("log", None), ("ratio", None), ("ratio", 2.0)]),
    covariates=st.integers(0, 2),
    seed=st.integers(0, 1000),
)
def test_the_gradient_matches_finite_differences(family, order, news, covariates, seed):
    rng, spec = np.random.default_rng(seed), Specification(order, *news, tuple("xy"[:covariates]))
    sample = Sample(rng.normal(0.3, 0.6, (2, 60)), rng.normal(size=(covariates, 60)))
    theta = np.concatenate(
        [[0.8, 1.1, rng.uniform(-0.7, 0.7)], rng.uniform(-0.04, 0.12, len(spec.names) - 3)]
    )
    at = Likelihood(spec, family, sample, theta)
    nudges = 1e-7 * np.eye(len(theta))
    slopes = [
        (at.moved_to(theta + h).objective - at.moved_to(theta - h).objective) / 2e-7 for h in nudges
    ]
    assert at.gradient() == pytest.approx(slopes, rel=1e-4, abs=1e-4)
    assert at.scores().sum(axis=0) == pytest.approx(at.gradient(), rel=1e-9, abs=1e-9)


def test_parameters_are_recovered_where_p_and_q_differ(family):
    model = BLSACD(family.name, nu=family.extra_parameter, order=UNEVEN_ORDER, news="log")
    spells = model.simulate(UNEVEN, 6000, seed=3)
    fit = model.fit(spells["duration"], spells["count"])
    assert fit.converged
    assert fit.std_errors.max() < 0.06
    for name, truth in UNEVEN.items():
        assert abs(fit.params[name] - truth) < 3.5 * fit.std_errors[name], name


@pytest.mark.parametrize(
    ("name", "nu", "tolerance"),
    [
        ("student-t", 4, 0.5),
        ("hyperbolic", 2, 0.7),
        ("slash", 4, 0.4),
        ("power-exponential", 0.5, 0.08),
    ],
)
def test_nu_is_recovered_by_its_profile_and_counted_as_a_parameter(name, nu, tolerance):
    spells = BLSACD(name, nu=nu, order=UNEVEN_ORDER, news="log").simulate(UNEVEN, 6000, seed=4)
    fit = BLSACD(name, order=UNEVEN_ORDER, news="log").fit(spells["duration"], spells["count"])
    assert fit.nu == pytest.approx(nu, abs=tolerance)
    assert fit.aic == pytest.approx(2 * 12 - 2 * fit.loglik)


@pytest.mark.parametrize("calibrate", [False, True])
def test_a_live_forecaster_covers_the_family_that_it_assumes(family, calibrate):
    model = {
        "family": family.name,
        "nu": family.extra_parameter,
        "order": UNEVEN_ORDER,
        "news": "log",
    }
    params = UNEVEN | {
        "sigma1": 0.4 / family.width,
        "sigma2": 0.2 / family.width,
        "omega1": -1,
        "omega2": 1.2,
    }
    pairs = BLSACD(**model).simulate(params, 4000, seed=5).clip(upper=1000).to_numpy().T
    settings = {"model": model | {"covariates": False}, "intervals": {"calibrate": calibrate}}
    spells = markets.run(markets.quotes_of(pairs), settings).spells[500:]
    durations, bounds = spells["observed"][:, 0], spells["expected"][:, 0]
    assert np.mean((bounds[:, 0] <= durations) & (durations <= bounds[:, 2])) == pytest.approx(
        0.95, abs=0.015
    )
    assert np.mean(spells["p_value"] < 0.1) == pytest.approx(0.1, abs=0.025)


@pytest.mark.parametrize(
    ("name", "nu"), [("normal", 3), ("slash", 1), ("power-exponential", 1.5), ("cauchy", None)]
)
def test_an_unknown_family_or_a_nu_out_of_range_is_refused(name, nu):
    with pytest.raises(SettingsError, match="family"):
        BLSACD(name, nu=nu)
