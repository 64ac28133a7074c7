"""Floats rounded as decimals, so that equal decimals are equal floats."""

import math

import numpy as np

from tickcast.compiled import Floats, kernel, step

PRICE_DIGITS = 12
STATISTIC_DIGITS = 12
SMALLEST_STATISTIC = 1e-290

_POWERS = np.array([float(f"1e{exponent}") for exponent in range(-308, 309)])


@step
def on_price_grid(value: float, price: float) -> float:
    """Round to the last of a price's significant digits."""
    scale = _POWERS[308 + min(PRICE_DIGITS - 1 - math.floor(math.log10(price)), 300)]
    return float(min(np.rint(value * scale), 1e300) / scale)


@step
def scientific(value: float) -> tuple[int, int]:
    """A statistic's significant digits as a whole number, and the exponent of the first."""
    if value < SMALLEST_STATISTIC:
        return 0, 0
    exponent = math.floor(math.log10(value))
    return round(value * _POWERS[308 + STATISTIC_DIGITS - 1 - exponent]), exponent


@kernel
def round_statistics(values: Floats) -> None:
    """Round to what a record shows, so that a flag agrees with its published p-value."""
    for k, value in enumerate(values):
        if math.isfinite(value):
            digits, exponent = scientific(value)
            values[k] = digits / _POWERS[308 + STATISTIC_DIGITS - 1 - exponent]
