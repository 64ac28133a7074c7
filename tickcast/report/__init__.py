"""Backtest scores, plots and the HTML report."""
