"""Settings that describe the market: its hours, what ends a spell, and what is worth an alert."""

from datetime import date
from typing import Annotated, Literal, get_args

from msgspec import Meta, field

from tickcast.settings.values import Duration, Section, nanoseconds, time_of_day, zone_named

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
LONGEST_SPAN = 500

Factor = Annotated[float, Meta(gt=1, le=1e6)]


class Hours(Section, frozen=True):
    timezone: str = "UTC"
    open: str | None = None
    close: str | None = None
    weekdays: Annotated[tuple[Weekday, ...], Meta(min_length=1)] = WEEKDAYS
    holidays: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        if (self.open is None) != (self.close is None):
            raise ValueError("open and close must be set together")
        for key in ("open", "close"):
            time_of_day(getattr(self, key) or "00:00", key)


class Spells(Section, frozen=True):
    trigger: Literal["spread", "range", "price"] = "spread"
    threshold: Annotated[float, Meta(ge=0, le=1e300)] = 0.0
    resolution: Duration | None = None
    session_gap: Duration = "30m"

    def __post_init__(self) -> None:
        self.check_durations("resolution", "session_gap")
        if self.threshold and self.trigger != "price":
            raise ValueError("threshold applies only with spells.trigger: price")

    @property
    def resolution_ns(self) -> int:
        return nanoseconds(self.resolution or "1ns")


class Stall(Section, frozen=True):
    enabled: bool = True
    factor: Factor = 2.0
    min_silence: Duration = "0s"
    grace: Duration = "2s"

    def __post_init__(self) -> None:
        self.check_durations("min_silence", "grace", allow_zero=True)


class Stuffing(Section, frozen=True):
    enabled: bool = True
    factor: Factor = 2.0
    min_count: Annotated[int, Meta(ge=2, le=10**12)] = 30


class Pace(Section, frozen=True):
    enabled: bool = True
    factor: Factor = 8.0


class Alerts(Section, frozen=True):
    stall: Stall = field(default_factory=Stall)
    stuffing: Stuffing = field(default_factory=Stuffing)
    burst: Pace = field(default_factory=Pace)
    lull: Pace = field(default_factory=Pace)
    span: Annotated[int, Meta(ge=10, le=LONGEST_SPAN)] = 200
