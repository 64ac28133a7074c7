"""Plays a recording at a multiple of real time."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tickcast.feeds.batch import Batch
from tickcast.settings.values import SECOND

FRAME_SECONDS = 0.02


def paced(batches: Iterable[Batch], speed: float, session_gap: int) -> Iterator[Batch]:
    """Hand out each quote once it is due. Breaks take no time, and neither do late quotes."""
    latest, due_at = None, 0.0
    for batch in batches:
        quotes = batch.quotes
        yield replace(batch, quotes=quotes[:0])
        if not len(quotes):
            continue
        if latest is None:
            latest, due_at = int(quotes.times[0]), time.monotonic()
        steps = np.diff(quotes.times, prepend=latest)
        elapsed = np.maximum.accumulate(np.where(abs(steps) > session_gap, 0, steps).cumsum())
        due = due_at + elapsed / (SECOND * speed)
        done = 0
        while done < len(quotes):
            ready = int(np.searchsorted(due, time.monotonic(), side="right"))
            yield Batch(quotes[done:ready], source=batch.source)
            done = ready
            if done < len(quotes):
                time.sleep(min(max(due[done] - time.monotonic(), FRAME_SECONDS), 0.25))
        latest, due_at = int(quotes.times[-1]), float(due[-1])
