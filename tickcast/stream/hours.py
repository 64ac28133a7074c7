"""The market's clock: local time, and the end of the session that a moment lies in."""

from functools import lru_cache

import numpy as np
import pandas as pd

from tickcast.compiled import Ints
from tickcast.settings.market import WEEKDAYS, Hours
from tickcast.settings.values import DAY, MINUTE, time_of_day, zone_named

LOCAL_TIME, SESSION_END = 0, 1
CLOSED = -1
NEVER = np.iinfo(np.int64).max

_QUARTER_HOUR = 15 * MINUTE
_THURSDAY = 3
"""The weekday of day 0, 1 January 1970."""


class Calendar:
    """Reads trading hours. A session belongs to the day on which it closes."""

    def __init__(self, hours: Hours) -> None:
        self._zone = zone_named(hours.timezone)
        self._open = time_of_day(hours.open or "00:00")
        self._close = time_of_day(hours.close or "24:00") or DAY
        self._length = (self._close - self._open) % DAY or DAY
        self._all_day = hours.open is None
        self._weekdays = np.array([day in hours.weekdays for day in WEEKDAYS])
        self._holidays = np.array(hours.holidays, "datetime64[D]").astype(np.int64)
        self.has_sessions = bool(hours.open or hours.holidays or not self._weekdays.all())
        self._offset = lru_cache(maxsize=4096)(self._offset_in_quarter)

    def read(self, times: Ints) -> Ints:
        """Two rows: each moment's local time, and its session's end in UTC, or CLOSED."""
        local = times + self._offsets(times)
        if not self.has_sessions:
            return np.array([local, np.full(len(times), NEVER)])
        day = (local - self._close) // DAY + 1
        closes = day * DAY + self._close
        trading = self._trades_on(day) & (local >= closes - self._length)
        if self._all_day:  # with only days given, midnight between two open days is no break
            closes = self._end_of_run(day) * DAY
        ends = closes - self._offsets(closes - self._offsets(closes - (local - times)))
        return np.array([local, np.where(trading, ends, CLOSED)])

    def _trades_on(self, days: Ints) -> np.ndarray:
        return np.asarray(self._weekdays[(days + _THURSDAY) % 7] & ~np.isin(days, self._holidays))

    def _end_of_run(self, days: Ints) -> Ints:
        """The first closed day after each day; a far one where none is left."""
        later = np.append(np.sort(self._holidays), 100_000)
        ends = later[np.searchsorted(later[:-1], days, side="right")]
        for weekday in np.flatnonzero(~self._weekdays):
            ends = np.minimum(ends, days + 1 + (weekday - _THURSDAY - days - 1) % 7)
        return np.asarray(ends)

    def _offsets(self, times: Ints) -> Ints:
        quarters, places = np.unique(times // _QUARTER_HOUR, return_inverse=True)
        return np.array([self._offset(quarter) for quarter in quarters.tolist()], np.int64)[places]

    def _offset_in_quarter(self, quarter: int) -> int:
        """Clocks change only on the quarter hour."""
        return int(
            pd.Timedelta(pd.Timestamp(quarter * _QUARTER_HOUR, tz=self._zone).utcoffset()).value
        )
