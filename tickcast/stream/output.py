"""What one batch of quotes gave, and its conversion from columns to records."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, get_args

import numpy as np

from tickcast.compiled import Floats, Ints, Table
from tickcast.models.calibration import LOWER, UPPER
from tickcast.stream.records import (
    SCHEMA,
    Alert,
    CountInterval,
    DurationInterval,
    Forecast,
    ModelLabel,
    Pair,
    Reason,
    SpellRecord,
    Status,
)
from tickcast.stream.refit import FAMILY_NAMES

STATUSES: tuple[Status, ...] = get_args(Status)


@dataclass(frozen=True, slots=True)
class Output:
    symbols: list[str]
    """The names that the spells' `code` field points into."""
    spells: Table
    anomaly_rate: float
    alerts: list[Alert]
    verdicts: Table
    """For each quote, its place in `spells.VERDICTS`."""

    def records(self) -> list[SpellRecord]:
        spells = self.spells
        if not len(spells):
            return []
        p_values, residuals = spells["p_value"].tolist(), spells["residual"].tolist()
        observed, expected = spells["observed"], forecasts_of(spells["expected"])
        anomalies: list[bool] = [False] * len(spells)
        reasons: list[tuple[Reason, ...]] = [()] * len(spells)
        for i in (spells["p_value"] <= self.anomaly_rate).nonzero()[0].tolist():
            anomalies[i], reasons[i] = True, reasons_of(observed[i], spells["expected"][i])
        for i in np.isnan(spells["residual"]).nonzero()[0].tolist():
            p_values[i] = residuals[i] = None
        columns: tuple[Any, ...] = (
            repeat(SCHEMA),
            _looked_up(self.symbols, spells["code"]),
            spells["seq"].tolist(),
            iso_times(spells["time"]),
            _looked_up(STATUSES, spells["status"]),
            map(Pair, observed[:, 0].tolist(), observed[:, 1].astype(np.int64).tolist()),
            expected,
            residuals,
            p_values,
            anomalies,
            reasons,
            forecasts_of(spells["next"]),
            map(ModelLabel, spells["version"].tolist(), _looked_up(FAMILY_NAMES, spells["family"])),
        )
        return list(map(SpellRecord, *columns))


def iso_times(times: Ints) -> list[str]:
    texts: list[str] = np.datetime_as_string(times.view("M8[ns]"), timezone="UTC").tolist()
    return texts


def iso_time(time: int) -> str:
    return f"{np.datetime64(int(time), 'ns')}Z"


def forecasts_of(bounds: Floats) -> list[Forecast | None]:
    """One forecast for each 2 x 3 table of bounds, or None where they are NaN."""
    unknown = np.isnan(bounds[:, 0, 0])
    durations, counts = (
        bounds[:, 0].T.tolist(),
        np.fmax(bounds[:, 1], 1).astype(np.int64).T.tolist(),
    )
    forecasts: list[Forecast | None] = list(
        map(Forecast, map(DurationInterval, *durations), map(CountInterval, *counts))
    )
    for i in unknown.nonzero()[0].tolist():
        forecasts[i] = None
    return forecasts


def _looked_up(names: Sequence[str], places: Ints) -> list[str]:
    return [names[place] for place in places.tolist()]


def reasons_of(observed: Floats, expected: Floats) -> tuple[Reason, ...]:
    above, below = observed > expected[:, UPPER], observed < expected[:, LOWER]
    found: dict[Reason, bool] = {
        "long_duration": above[0],
        "short_duration": below[0],
        "high_count": above[1],
        "low_count": below[1],
    }
    return tuple(reason for reason, holds in found.items() if holds) or ("joint",)
