"""A new owner's first steps: it loads the snapshot, finds its place, and claims the partition."""

import logging
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

from tickcast.errors import SnapshotError
from tickcast.service.checkpoints import Checkpoints, Found
from tickcast.service.clients.base import TRANSACTION_SECONDS, OutageError, Partition
from tickcast.service.connection import Connection
from tickcast.stream.market import Market
from tickcast.stream.records import Alert

log = logging.getLogger(__name__)

STEP_SECONDS = 0.1
"""Loading pauses this often, so that the worker can poll and stay in its group."""


@dataclass
class Restored:
    market: Market
    position: int
    """Where to read from."""
    published: int
    """Quotes before this are replayed silently."""
    included: dict[str, int] = field(default_factory=dict)
    """For a symbol saved later than `position`, the offset that its state has reached."""
    stalls: list[Alert] = field(default_factory=list)
    lost_offsets: int = 0
    follows_gap: bool = False


def restore(
    connection: Connection,
    checkpoints: Checkpoints,
    source: Partition,
    new_market: Callable[[], Market],
    reset_unreadable: bool,
) -> Generator[None, None, Restored]:
    consumer = connection.consumer
    committed = yield from _committed(connection, source)
    found = yield from checkpoints.read()
    try:
        restored = yield from _load(found, checkpoints, new_market(), committed)
    except SnapshotError as error:
        if not reset_unreadable:
            raise SnapshotError(
                f"cannot restore {source}: the snapshot is unusable, because {error}. Nothing was "
                "changed; `tickcast run --reset-state` discards it and warms up again"
            ) from None
        log.warning("%s: discarding the snapshot, because %s", source, error)
        restored = None

    earliest = consumer.earliest(source)
    if restored is None:
        market = new_market()
        latest = market.settings.kafka.start_from == "latest"
        start = committed if committed is not None else consumer.end(source) if latest else earliest
        restored = Restored(market, start, start, stalls=checkpoints.saved_stalls(found))
        checkpoints.start_empty(start, outrank=bool(found.manifests))
    _mind_the_gap(restored, source, earliest, consumer.end(source))
    # Only the partition's owner can commit, so a worker that has lost it stops here, before it
    # writes under an epoch that could outrank the true owner's.
    consumer.commit({source: restored.published})
    return restored


def _committed(connection: Connection, source: Partition) -> Generator[None, None, int | None]:
    deadline = time.monotonic() + 3 * TRANSACTION_SECONDS
    while time.monotonic() < deadline:
        try:
            return connection.consumer.committed(source)
        except TimeoutError:
            yield
    raise OutageError(f"the group's position in {source} is not to be had")


def _load(
    found: Found, checkpoints: Checkpoints, market: Market, committed: int | None
) -> Generator[None, None, Restored | None]:
    manifest = found.newest_whole()
    if manifest is None:
        if committed is not None:
            raise SnapshotError(f"it is missing, though the group has reached offset {committed}")
        return None
    notes, pause_at = set(), time.monotonic() + STEP_SECONDS
    for entry in manifest.symbols.values():
        notes.update(market.load(found.records.pop(entry.key)))
        if time.monotonic() > pause_at:
            yield
            pause_at = time.monotonic() + STEP_SECONDS
    for note in sorted(notes):
        log.warning("%s", note)
    included = {
        name: e.offset for name, e in manifest.symbols.items() if e.offset > manifest.offset
    }
    reached = max(included.values(), default=manifest.offset)
    if committed is not None and committed < reached:
        log.warning("the group was wound back to %d; going on from the snapshot", committed)
    published = max(committed or 0, reached)
    return Restored(market, manifest.offset, published, included, checkpoints.saved_stalls(found))


def _mind_the_gap(restored: Restored, source: Partition, earliest: int, end: int) -> None:
    if restored.published > end:
        log.error("GAP in %s: it ends at %d, before the group. Was it made anew?", source, end)
        restored.included, restored.published = {}, earliest
    elif restored.position < earliest:
        restored.lost_offsets = earliest - restored.position
        log.error(
            "GAP in %s: offsets %d to %d have aged out. Open spells are dropped and models kept; "
            "keep quotes for longer than kafka.snapshot_interval plus any outage",
            *(source, restored.position, earliest - 1),
        )
    else:
        return
    restored.market.drop_open_spells()
    restored.follows_gap = True
    restored.position, restored.published = earliest, max(restored.published, earliest)
