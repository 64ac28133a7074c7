"""Plots of a sample and of its fit."""

from typing import Any

import numpy as np

from tickcast.compiled import Floats
from tickcast.models import seasonality
from tickcast.models.fit import Fit
from tickcast.report.forecast_plots import RECENT, draw_intervals
from tickcast.report.style import BLUE, GREY, LABELS, ORANGE, Figure, log_axis, panels

MOST_POINTS = 5000


def overview(fit: Fit) -> Figure:
    figure, axes = panels(3, 2, height=9)
    _draw_qq(axes[0], fit)
    pit = fit.pit()["residual"]
    axes[1].hist(pit, bins=20, range=(0, 1), density=True, color=BLUE)
    axes[1].axhline(1, color=ORANGE)
    axes[1].set(xlabel="probability integral transform of the residual", ylabel="density")
    _draw_correlations(axes[2:4], fit)
    bounds = fit.intervals().to_numpy().reshape(-1, 2, 3)[-RECENT:]
    draw_intervals(axes[4:], fit.observations.values.T[-RECENT:], bounds, fit.n, 0.95)
    axes[4].set_xlabel("spell number")
    return figure


def distributions(values: Floats) -> Figure:
    figure, (scatter, *histograms) = panels(1, 3, height=3.3)
    scatter.scatter(
        *values[:, :: values.shape[1] // MOST_POINTS + 1], s=7, alpha=0.25, color=BLUE, lw=0
    )
    log_axis(scatter, "x", LABELS[0])
    log_axis(scatter, "y", LABELS[1])
    for axes, series, label in zip(histograms, values, LABELS, strict=True):
        edges = np.geomspace(series.min() * 0.99, series.max() * 1.01, 35)
        if (series == series.round()).all():  # whole numbers must not fall between bins
            edges = np.append(np.unique(edges.round()), series.max().round() + 1) - 0.5
        axes.hist(series, np.unique(edges), color=BLUE)
        axes.set_ylabel("spells")
        log_axis(axes, "x", label)
    return figure


def diurnal(values: Floats, phases: Floats, timezone: str) -> Figure:
    figure, axes = panels(1, 2, height=3.2)
    logs = np.log(values)
    places = seasonality.bins_of(phases)
    seen, curves = np.unique(places), seasonality.pattern_of(logs, phases, "spline")
    knots = np.arange(seasonality.KNOTS)
    is_open = np.isin(knots * seasonality.BINS // seasonality.KNOTS, seen)
    for each, series, curve, label in zip(axes, logs, curves, LABELS, strict=True):
        means = [series[places == place].mean() for place in seen]
        smooth = np.where(is_open, np.exp(curve + series.mean()), np.nan)
        each.plot(knots * 24 / seasonality.KNOTS, smooth, color=ORANGE, label="spline")
        hours = (seen + 0.5) * 24 / seasonality.BINS
        each.plot(hours, np.exp(means), "o", ms=4, color=BLUE, label="half-hour geometric mean")
        each.set(xlabel=f"hour of the day ({timezone})", ylabel=label)
        each.set_ylim(0, 1.1 * max(np.nanmax(smooth), np.exp(max(means))))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    return figure


def residual_checks(fit: Fit) -> Figure:
    figure, axes = panels(1, 3, height=3.3)
    _draw_qq(axes[0], fit)
    _draw_correlations(axes[1:], fit)
    return figure


def _draw_qq(axes: Any, fit: Fit) -> None:
    qq = fit.qq()
    shown = qq.iloc[np.unique((fit.n - np.geomspace(1, fit.n, MOST_POINTS)).astype(int))]
    shown = shown[shown["theoretical"] > qq["theoretical"].quantile(0.02)]
    axes.plot(shown["theoretical"], shown["theoretical"], color=ORANGE, lw=1)
    axes.plot(shown["theoretical"], shown["observed"].clip(lower=1e-9), ".", ms=3, color=BLUE)
    log_axis(axes, "x", f"quantile of the {fit.family} law")
    log_axis(axes, "y", "residual (no unit)")


def _draw_correlations(axes: Any, fit: Fit) -> None:
    table, noise = fit.autocorrelation(min(30, fit.n - 1)), 1.96 / np.sqrt(fit.n)
    for each, column in zip(axes, ("acf", "pacf"), strict=True):
        each.axhspan(-noise, noise, color=GREY, alpha=0.15, lw=0)
        each.bar(table.index, table[column], width=0.5, color=BLUE)
        each.set(xlabel="lag (spells)", ylabel=f"residual {column.upper()}")
