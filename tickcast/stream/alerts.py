"""One symbol's alert episodes."""

import math

from tickcast.compiled import Ints, Row, Table, kernel, row_type, step
from tickcast.settings import Settings
from tickcast.settings.market import LONGEST_SPAN
from tickcast.settings.values import MINUTE, nanoseconds
from tickcast.stream.hours import NEVER
from tickcast.stream.records import ALERT_TYPES

STALL, STUFFING, BURST, LULL = range(4)
MOST_PER_QUOTE = 2 * len(ALERT_TYPES)

BLOCKS = 8
"""The window's largest silence and count are kept as the peaks of this many blocks."""
CREEP = 1.5
"""An incident raises the peak only by this much, so that it does not hide the next one."""
PACES = 20
"""The usual pace is the median of this many spans, each half overlapping the last."""
WIND_DOWN = MINUTE
"""Silence that would become a stall this near a session's close is only the close."""

ALERT_RULES = row_type(
    enabled=("u1", len(ALERT_TYPES)),
    factors=("f8", len(ALERT_TYPES)),
    min_silence="i8",
    min_count="i8",
    span="i8",
    block="i8",
    warm_up="i8",
)
PEAK = row_type(largest="i8", blocks=("i8", BLOCKS + 1))
PACE = row_type(
    spells="i8",
    unbroken="i8",
    elapsed=("i8", LONGEST_SPAN + 1),
    spans_seen="i8",
    spans=("i8", PACES),
    usual="i8",
)
WATCH = row_type(
    spells="i8",
    silence=PEAK,
    count=PEAK,
    pace=PACE,
    firing=("u1", len(ALERT_TYPES)),
    since=("i8", len(ALERT_TYPES)),
)
EVENT = row_type(code="i8", type="i8", firing="?", time="i8", since="i8", size="f8", usual="f8")
EVENT_LOG = row_type(code="i8", length="i8")
"""Which symbol the events are being written for, and how many there are."""


def alert_rules(settings: Settings) -> tuple[object, ...]:
    alerts, refit = settings.alerts, settings.refit
    kinds = alerts.stall, alerts.stuffing, alerts.burst, alerts.lull
    return (
        [kind.enabled for kind in kinds],
        [kind.factor for kind in kinds],
        nanoseconds(alerts.stall.min_silence),
        alerts.stuffing.min_count,
        alerts.span,
        max(refit.window // BLOCKS, 1),
        refit.warm_up,
    )


@step
def _report(
    watch: Row, kind: int, time: int, size: float, usual: float, log: Row, events: Table
) -> None:
    """Start the episode, or end it if it is under way."""
    watch.firing[kind] = not watch.firing[kind]
    if watch.firing[kind]:
        # The start names the episode, so two that start in one tick must differ by a nanosecond.
        repeated = 0 <= watch.since[kind] - time < 1000
        watch.since[kind] = time = watch.since[kind] + 1 if repeated else time
    event = events[log.length]
    event.code, event.type, event.firing = log.code, kind, watch.firing[kind] > 0
    event.since, event.time = watch.since[kind], max(time, watch.since[kind])
    event.size, event.usual = size, usual
    log.length += 1


@step
def stall_deadline(watch: Row, rules: Row, spell: Row) -> int:
    """The moment at which silence since the last quote becomes a stall."""
    if not (rules.enabled[STALL] and spell.is_open and watch.spells >= rules.warm_up):
        return NEVER
    allowed = min(max(rules.factors[STALL] * watch.silence.largest, rules.min_silence), 1e18)
    deadline: int = spell.last_time + int(allowed)
    return deadline if deadline < spell.session_end - WIND_DOWN else NEVER


@step
def watch_silence(watch: Row, rules: Row, spell: Row, time: int, log: Row, events: Table) -> bool:
    """Report a stall that the quote at `time` has ended."""
    deadline = stall_deadline(watch, rules, spell)
    if time <= deadline:
        return False
    for moment in (deadline, time):
        silence = float(moment - spell.last_time)
        _report(watch, STALL, moment, silence, float(watch.silence.largest), log, events)
    return True


@step
def watch_count(watch: Row, rules: Row, spell: Row, time: int, log: Row, events: Table) -> None:
    usual = float(watch.count.largest)
    stuffed = spell.count > rules.factors[STUFFING] * usual and spell.count >= rules.min_count
    ready = rules.enabled[STUFFING] and watch.spells >= rules.warm_up
    if stuffed and ready and not watch.firing[STUFFING]:
        _report(watch, STUFFING, time, float(spell.count), usual, log, events)


@step
def raise_peak(peak: Row, value: int, was_incident: bool) -> None:
    if was_incident:
        value = min(value, math.ceil(CREEP * peak.largest))
    peak.blocks[BLOCKS] = max(peak.blocks[BLOCKS], value)
    peak.largest = max(peak.largest, value)


@step
def _end_block(peak: Row) -> None:
    peak.largest = 0
    for block in range(BLOCKS):
        peak.blocks[block] = peak.blocks[block + 1]
        peak.largest = max(peak.largest, peak.blocks[block])
    peak.blocks[BLOCKS] = 0


@step
def watch_close(watch: Row, rules: Row, spell: Row, time: int, log: Row, events: Table) -> None:
    """Take in a spell that has closed."""
    usual_count = float(watch.count.largest)
    raise_peak(watch.count, spell.count, watch.firing[STUFFING])
    if watch.firing[STUFFING]:
        _report(watch, STUFFING, time, float(spell.count), usual_count, log, events)
    watch.spells += 1
    if watch.spells % rules.block == 0:
        _end_block(watch.silence)
        _end_block(watch.count)

    pace = watch.pace
    _keep_pace(pace, rules.span, time - spell.start)
    ready = pace.unbroken >= rules.span and pace.spans_seen > 1 and watch.spells >= rules.warm_up
    for kind in (BURST, LULL):
        if watch.firing[kind] or (ready and rules.enabled[kind]):
            excess, factor = _excess(pace, rules.span, kind), rules.factors[kind]
            # An episode ends only half way back to the usual pace, on the log scale.
            if excess < math.sqrt(factor) if watch.firing[kind] else excess > factor:
                _report(watch, kind, time, excess, 1.0, log, events)


@step
def watch_break(watch: Row, time: int, log: Row, events: Table) -> None:
    """No episode outlasts a break."""
    watch.pace.unbroken = 0
    for kind in range(len(ALERT_TYPES)):
        if watch.firing[kind]:
            _report(watch, kind, time, math.nan, math.nan, log, events)


@step
def _time_of_last(pace: Row, spells: int) -> int:
    size = LONGEST_SPAN + 1
    return int(pace.elapsed[pace.spells % size] - pace.elapsed[(pace.spells - spells) % size])


@step
def _excess(pace: Row, span: int, kind: int) -> float:
    """How many times faster than usual the last span ran, or for a lull how many times slower."""
    whole = _time_of_last(pace, span)
    if kind == BURST:
        return float(pace.usual / whole) if pace.spans_seen else 1.0
    # One long silence is a stall. In a lull, the span is slow even without its slower half.
    recent = _time_of_last(pace, span // 2)
    return float(min(whole, 4 * min(recent, whole - recent)) / max(pace.usual, 1))


@step
def _keep_pace(pace: Row, span: int, duration: int) -> None:
    size = LONGEST_SPAN + 1
    pace.elapsed[(pace.spells + 1) % size] = pace.elapsed[pace.spells % size] + duration
    pace.spells += 1
    pace.unbroken += 1
    if pace.spells < span or pace.spells % (span // 2):
        return
    pace.spans[pace.spans_seen % PACES] = _time_of_last(pace, span)
    pace.spans_seen += 1
    spans = pace.spans[: min(pace.spans_seen, PACES)]
    pace.usual = 0
    for candidate in spans:
        shorter = 0
        for other in spans:
            shorter += other < candidate
        if 2 * shorter <= len(spans):
            pace.usual = max(pace.usual, candidate)


@kernel
def fill_stall_allowances(states: Table, all_rules: Table, allowances: Ints) -> None:
    for slot in range(len(allowances)):
        spell = states[slot].spell
        deadline = stall_deadline(states[slot].watch, all_rules[0].alerts, spell)
        allowances[slot] = NEVER if deadline == NEVER else deadline - spell.last_time
