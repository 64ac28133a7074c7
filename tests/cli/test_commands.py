import io
import json
import math
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from tests import markets
from tests.broker.server import free_port
from tests.commands import ROOT, tickcast
from tickcast import BLSACD, Settings

RECORDINGS = ("aapl", "bac", "ethusdt", "eurusd-dukascopy", "goog", "ibm", "xauusd")


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tickcast", "--help"],
        capture_output=True,
        text=True,
    )
    assert "backtest" in done.stdout
    assert not re.search(r"\| +(numpy|scipy|pandas|numba)$", done.stderr, re.MULTILINE)
    assert re.search(r"\| +typer$", done.stderr, re.MULTILINE)


def test_config_prints_settings_that_load_again(tmp_path):
    printed = tickcast("config", "--config", ROOT / "config/forex.yaml").stdout
    (tmp_path / "again.yaml").write_text(printed)
    assert Settings.load(tmp_path / "again.yaml") == Settings.load(ROOT / "config/forex.yaml")
    assert yaml.safe_load(printed)["hours"]["close"] == "17:00"
    assert tickcast("config", "--set", "refit.evry=1", status=2).stderr.count("\n") == 1


def test_the_demo_says_that_it_is_simulated_shows_each_incident_and_ends_with_its_figures():
    printed = tickcast("demo", "--seconds", 0, "--set", "http.port=0").stdout
    assert "simulated" in printed.splitlines()[0]
    assert "\x1b" not in printed
    assert all(f"{kind} firing" in printed for kind in ("stall", "stuffing", "burst", "lull"))
    assert (
        94
        < float(re.search(r"^all +[\d,]+ +([\d.]+)% +[\d.]+% +\d+$", printed, re.MULTILINE)[1])
        < 96
    )


def test_simulated_quotes_are_seeded_and_cut_back_into_the_simulated_pairs():
    pairs = pd.read_csv(io.StringIO(tickcast("simulate", "--spells", 300, "--seed", 4).stdout))
    quotes = tickcast("simulate", "--spells", 300, "--seed", 4, "--quotes").stdout
    spells = pd.read_csv(io.StringIO(tickcast("spells", "-", input=quotes).stdout))
    assert list(spells) == ["time", "symbol", "duration", "count"]
    assert spells["duration"].tolist() == pytest.approx(pairs["duration"].tolist(), abs=1e-9)
    assert spells["count"].tolist() == pairs["count"].round().clip(lower=1).tolist()
    assert "check gamma" in tickcast("simulate", "--param", "gamma=1", status=2).stderr


@pytest.mark.parametrize(
    ("symbol", "cell"),
    [("=1+1", "'=1+1"), ('A"B,C', 'A"B,C'), ("../x", "../x"), ("<b>x</b>", "<b>x</b>")],
)
def test_a_symbol_stays_text_in_csv_and_names_no_file(tmp_path, symbol, cell):
    quotes = markets.frame_of(markets.market([symbol], spells=3, incidents=False)).to_csv(
        index=False
    )
    assert (
        pd.read_csv(io.StringIO(tickcast("spells", "-", input=quotes).stdout))["symbol"][0] == cell
    )
    record = tickcast("replay", "-", "--state", tmp_path / "s", input=quotes).stdout.splitlines()[0]
    assert json.loads(record)["symbol"] == symbol
    assert [path.name for path in tmp_path.rglob("*")] == ["s", "snapshot.tickcast"]


def test_fit_json_of_pairs_is_the_python_fit():
    pairs = markets.pairs(800)
    text = pd.DataFrame(pairs.T, columns=["Duration", "Count"]).to_csv(
        index=False, sep=";", decimal=","
    )
    printed = json.loads(
        tickcast("fit", "-", "--json", "--config", ROOT / "config/paper.yaml", input=text).stdout
    )
    assert printed == BLSACD().fit(*pairs).to_dict()
    assert set(printed) >= {
        "family",
        "nu",
        "n",
        "converged",
        "loglik",
        "aic",
        "bic",
        "aicc",
        "params",
        "std_errors",
    }
    assert (
        " ".join(printed["params"])
        == "sigma1 sigma2 rho omega1 alpha11 beta11 omega2 alpha21 beta21"
    )


def test_a_fit_of_quotes_shows_its_covariates_and_starts_a_replay(quotes_csv, tmp_path):
    assert "choose one with --symbol: A, B" in tickcast("fit", quotes_csv, status=2).stderr
    summary = tickcast("fit", quotes_csv, "--symbol", "B", "--save", tmp_path / "fit.json").stdout
    assert "gamma1_widened" in summary
    first = tickcast("replay", quotes_csv, "--fit", tmp_path / "fit.json").stdout.splitlines()[0]
    assert json.loads(first)["status"] == "live"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration,count\n1,2\n0,1\n", "line 3: a duration and a count must be above 0"),
        ("duration,count\n1,2\n", "needs 50 spells"),
    ],
)
def test_pairs_that_cannot_be_fitted_are_exit_2(text, message):
    assert message in tickcast("fit", "-", input=text, status=2).stderr


@pytest.mark.parametrize("name", RECORDINGS)
def test_compare_gives_seven_finite_rows_on_a_recording(data, name):
    rows = json.loads(
        tickcast(
            "fit", data / f"quotes/{name}.csv.gz", "--spells", 5000, "--compare", "--json"
        ).stdout
    )
    assert len({row["family"] for row in rows}) == 7
    assert all(
        math.isfinite(row[figure]) for row in rows for figure in ("loglik", "aic", "bic", "aicc")
    )
    assert [row["aic"] for row in rows] == sorted(row["aic"] for row in rows)


def test_publish_without_a_broker_fails_with_one_message(quotes_csv):
    done = tickcast(
        "publish", quotes_csv, "--set", f"kafka.bootstrap_servers=127.0.0.1:{free_port()}", status=1
    )
    assert done.stderr.count("\n") == 1
    assert "kafka.bootstrap_servers" in done.stderr


def test_a_cache_that_cannot_be_written_is_still_used(tmp_path):
    script = """if True:
        import logging, sys
        from tickcast import compiled
        logging.basicConfig(level="INFO")
        if len(sys.argv) > 1:  # permissions would not stop root
            writable = compiled._writable
            compiled._writable = lambda folder: "baked" not in folder.parts and writable(folder)
        from tickcast.models import seasonality
        print(seasonality.effects_at([[1.0] * 288] * 2, [0.5]).sum())
    """
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "baked"), "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", script, *flag], env=env, capture_output=True, text=True
        )
        for flag in ([], ["read-only"])
    )
    assert "compiling" in first.stderr
    assert (second.stdout, second.stderr) == ("2.0\n", "")
