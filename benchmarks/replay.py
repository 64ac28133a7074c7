"""Processor time per spell beside River, and per quote beside pandas."""

import math
import tempfile

import pandas as pd
from river import stats, time_series

import tickcast
from benchmarks.measuring import medians, recording, replay, report

RIVER_SPELLS = 30_000


def river_pipeline(spells):
    parts = [
        (
            time_series.SNARIMAX(1, 0, 1),
            stats.RollingQuantile(0.025, 2000),
            stats.RollingQuantile(0.975, 2000),
        )
        for _ in range(2)
    ]
    for spell in spells:
        for value, (model, lower, upper) in zip(spell, parts, strict=True):
            y = math.log(value)
            error = y - model.forecast(1)[0]
            model.learn_one(y)
            for quantile in (lower, upper):
                quantile.update(error)
                quantile.get()


def main():
    with tempfile.TemporaryDirectory() as folder:
        gold, bac = recording("xauusd", folder, 1.5), recording("bac", folder, 400)
        spells = tickcast.replay(pd.read_csv(gold))[["duration", "count"]].to_numpy().tolist()
        ours, river = medians(lambda: replay(gold), lambda: river_pipeline(spells[:RIVER_SPELLS]))
        report(
            "gold, beside River",
            1e6 * ours / len(spells),
            1e6 * river / RIVER_SPELLS,
            "us a spell",
            most=0.2,
        )
        ours, pandas = medians(lambda: replay(bac), lambda: pd.read_csv(bac))
        report("BAC, beside pandas.read_csv", 1e3 * ours, 1e3 * pandas, "ms", most=2)
