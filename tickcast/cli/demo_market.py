"""The demo's market, and its display in the terminal."""

import sys
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from tickcast.cli.stopping import stop_event
from tickcast.cli.writing import table_text
from tickcast.errors import SettingsError
from tickcast.feeds import simulated
from tickcast.feeds.batch import Batch
from tickcast.feeds.pacing import paced
from tickcast.models.families import family_named
from tickcast.models.simulation import simulate_logs
from tickcast.models.specification import Specification
from tickcast.service import http, views
from tickcast.service.local import LocalRun
from tickcast.service.monitor import Monitor
from tickcast.service.rehearsal import rehearse
from tickcast.settings import Settings
from tickcast.settings.values import SECOND
from tickcast.stream.episodes import span_of
from tickcast.stream.market import Market
from tickcast.stream.quotes import Quotes
from tickcast.stream.records import Alert

MARKET_SECONDS = 1800
REDRAW_SECONDS = 0.2
PLAIN_LINE_SECONDS = 5.0
TITLE = "tickcast demo: all data is simulated"

# Each symbol's median duration and count, and its incidents by spell.
SYMBOLS = {
    "ALDER": (0.08, 3, {2600: "burst", 7000: "stall"}),
    "BIRCH": (0.10, 6, {3500: "stuffing"}),
    "CEDAR": (0.06, 2, {6000: "lull"}),
    "HAZEL": (0.15, 4, {1800: "stall", 4800: "burst"}),
    "ROWAN": (0.25, 9, {}),
}


def market_quotes() -> Quotes:
    rng, spec, family = np.random.default_rng(7), Specification(news="log"), family_named("normal")
    theta = np.array([0.9, 0.6, 0.55, 0, 0.96, 0.16, 0, 0.94, 0.14])
    feeds = []
    for name, (duration, count, incidents) in SYMBOLS.items():
        logs = simulate_logs(spec, family, theta, int(MARKET_SECONDS / duration), rng)
        pairs = simulated.with_incidents(np.exp(logs) * [[duration], [count]], incidents)
        feeds.append(simulated.quotes_of(name, pairs, rng))
    quotes = simulated.interleaved(feeds)
    return quotes[quotes.times < simulated.START + MARKET_SECONDS * SECOND]


def play(settings: Settings, deadline: float) -> None:
    stop = stop_event()
    print(f"{TITLE}. Half an hour of {len(SYMBOLS)} symbols, with planted incidents.", flush=True)
    rehearse(settings)
    quotes, market = market_quotes(), Market(settings)
    with ExitStack() as stack:
        monitor = _serve(settings, stack)
        run = LocalRun(market, monitor.add_board(market))
        live = stack.enter_context(Live(auto_refresh=False)) if sys.stdout.isatty() else None
        speed, draw_due = MARKET_SECONDS / max(deadline - time.monotonic(), 0.5), 0.0
        for batch in paced([Batch(quotes)], speed, MARKET_SECONDS * SECOND):
            _, alerts = run.take(batch)
            if len(batch.quotes):  # the market's own clock stands in for the wall's
                alerts += run.watch_silence(int(batch.quotes.times[-1]) / SECOND)
            monitor.report(None)
            for alert in () if live else alerts:
                print(_alert_line(alert), flush=True)
            if time.monotonic() >= draw_due:
                draw_due = time.monotonic() + (REDRAW_SECONDS if live else PLAIN_LINE_SECONDS)
                _draw(monitor, live)
            if stop.is_set():
                break
        _draw(monitor, live)
    print(_closing_summary(monitor))


def _serve(settings: Settings, stack: ExitStack) -> Monitor:
    monitor = Monitor(settings, "Simulated data")
    try:
        address = stack.enter_context(http.serving(monitor))
    except SettingsError:  # the port is taken, which is no reason to refuse a demo
        monitor.settings = settings.changed(http={"host": "127.0.0.1", "port": 0})
        address = stack.enter_context(http.serving(monitor))
    print(f"Live page: {address}", flush=True)
    return monitor


def _alert_line(alert: Alert) -> str:
    return f"{alert.time[11:19]} {alert.symbol} {alert.type} {alert.state}: {alert.summary}"


def _draw(monitor: Monitor, live: Live | None) -> None:
    overview = views.overview(monitor, "")
    progress = f"{overview['quotes']:,} quotes, {overview['spells']:,} spells"
    if live is None:
        if overview["quotes"]:
            print(progress, flush=True)
        return
    level = f"{overview['level']:.0%}"
    table = Table(caption=progress, box=None, caption_justify="left", pad_edge=False)
    for heading in (
        "symbol",
        "status",
        f"next duration ({level})",
        "next count",
        "covered",
        "flags",
        "alert",
    ):
        table.add_column(heading, no_wrap=True)
    for row in sorted(overview["symbols"], key=lambda row: row["symbol"]):
        table.add_row(*_cells(monitor, row), style="bold red" if row["alerts"] else None)
    alerts = [
        Text(_alert_line(a), "red" if a.state == "firing" else "dim")
        for a in overview["alerts"][:6]
    ]
    live.update(Group("", table, "", *alerts), refresh=True)


def _cells(monitor: Monitor, row: dict[str, Any]) -> list[str]:
    current = views.current(monitor, row["symbol"])
    cells = [row["symbol"], row["status"].replace("_", " "), "", "", ""]
    if current and current.expected and row["coverage"]:
        duration, count = current.expected.duration, current.expected.count
        cells[2:] = [
            f"{span_of(duration.lower * SECOND):>7} to {span_of(duration.upper * SECOND):>7}",
            f"{count.lower} to {count.upper}",
            f"{row['coverage'][0]:.1%}",
        ]
    return [*cells, str(row["flags"]), " ".join(row["alerts"])]


def _closing_summary(monitor: Monitor) -> str:
    names, _, lines = monitor.boards[0].view()
    rows = [["symbol", "forecasts", "duration coverage", "count coverage", "flags"]]
    for name, counts in [
        *sorted(zip(names, lines["counts"], strict=True)),
        ("all", monitor.totals.counts[0]),
    ]:
        covered = 1 - counts["misses"].sum(axis=1) / max(counts["scored"], 1)
        shares = [f"{share:.1%}" if counts["scored"] else "-" for share in covered]
        rows.append([name, f"{counts['scored']:,}", *shares, str(counts["anomalies"])])
    alerts = sum(n for (_, state), n in monitor.totals.alerts.items() if state == "firing")
    level = monitor.settings.intervals.level
    closing = f"The intervals aim at {level:.0%}. {alerts} alerts fired, on simulated data."
    return f"\n{table_text(rows)}\n\n{closing}"
