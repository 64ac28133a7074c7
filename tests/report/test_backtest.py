import json

import numpy as np
import pytest
from scipy import stats

from tests import markets
from tests.commands import ROOT, tickcast
from tickcast import BLSACD, Settings
from tickcast.models import diagnostics

HOSTILE = "<img src=x onerror=alert(1)>"
QUOTES = markets.market([HOSTILE], spells=1500)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("backtest") / "quotes.csv"
    markets.frame_of(QUOTES).to_csv(path, index=False)
    return path


def plain_score(y, lower, upper):
    return np.mean(
        [
            np.log(u / low) + 40 * (max(np.log(low / v), 0) + max(np.log(v / u), 0))
            for v, low, u in zip(y, lower, upper, strict=True)
        ]
    )


def test_scores_are_those_of_replays_records_and_of_plain_rolling_quantiles(source):
    (scores,) = json.loads(tickcast("backtest", source, "--json").stdout)["symbols"]
    output = markets.run(QUOTES)
    y, ours = output.spells["observed"][:, 0], output.spells["expected"][500:, 0]
    rolling = [
        [np.quantile(y[:t], p, method=way) for t in range(500, 1500)]
        for p, way in ((0.025, "lower"), (0.975, "higher"))
    ]
    paper = markets.run(
        QUOTES, Settings.load(ROOT / "config/paper.yaml", ["spells.trigger=spread"])
    ).spells["expected"][500:, 0]
    duration = scores["duration"]
    assert duration["tickcast"]["above"] == np.mean(y[500:] > ours[:, 2])
    assert duration["tickcast"]["interval_score_ratio"] == pytest.approx(
        plain_score(y[500:], ours[:, 0], ours[:, 2]) / plain_score(y[500:], *rolling)
    )
    assert duration["paper"]["median_error"] == pytest.approx(
        np.abs(np.log(y[500:] / paper[:, 1])).mean()
    )
    assert scores["flags"] == sum(record.anomaly for record in output.records())
    assert (
        sum(scores["alerts"].values())
        == sum(alert.state == "firing" for alert in output.alerts)
        > 0
    )


def test_the_tests_of_misses_are_likelihood_ratio_tests():
    misses = np.random.default_rng(0).random(2000) < np.repeat([0.02, 0.2] * 20, 50)
    counts = [misses.sum(), (~misses).sum()]
    table = stats.contingency.crosstab(misses[:-1], misses[1:]).count
    assert diagnostics.coverage_p_value(misses, 0.1) == pytest.approx(
        stats.power_divergence(counts, [200, 1800], lambda_=0).pvalue
    )
    assert diagnostics.independence_p_value(misses) == pytest.approx(
        stats.chi2_contingency(table, False, 0).pvalue
    )


def test_too_few_spells_to_score_is_exit_2(source):
    assert (
        "lower refit.warm_up"
        in tickcast("backtest", source, "--set", "refit.warm_up=5000", status=2).stderr
    )


@pytest.mark.parametrize("command", ["backtest", "fit"])
def test_a_report_stands_alone_leads_with_its_verdict_and_keeps_a_symbol_as_text(
    source, page, tmp_path, command
):
    tickcast(command, source, "--report", tmp_path / "report.html")
    requests = []
    page.on("request", lambda request: requests.append(request.url[:5]))
    page.goto((tmp_path / "report.html").as_uri())
    assert (
        page.locator("h1 + .verdict a").inner_text() == page.locator("h2").inner_text() == HOSTILE
    )
    assert "95% intervals" in page.locator(".verdict").inner_text()
    assert {
        "Diurnal pattern",
        "Families",
        "Estimates",
        "Coverage over time",
        "Beside the baselines",
        "Alerts",
    } <= set(page.locator("h3").all_inner_texts())
    assert (
        page.evaluate("[...document.images].filter(image => image.naturalWidth > 1000).length")
        == page.locator("img").count()
        >= 5
    )
    assert ([url for url in requests if url != "data:"], page.problems) == (["file:"], [])


def test_a_fit_plots_itself_with_every_axis_labelled():
    figure = BLSACD().fit(*markets.pairs(400)).plot()
    assert [bool(axes.get_xlabel() and axes.get_ylabel()) for axes in figure.axes] == [True] * 6
