"""One input partition's snapshots in the state topic.

    <group>/<topic>/<partition>/symbol/<epoch>/<owner>/<offset>/<symbol>
    <group>/<topic>/<partition>/manifest/<epoch>/<owner>/<offset>
    <group>/<topic>/<partition>/stall/<alert id>

No owner writes another's symbol or manifest keys, so neither compaction nor a former owner's late
writes can replace what the newest manifest needs. Symbols are saved one at a time, each at its own
offset, so that a snapshot never holds up the quotes.
"""

import logging
import uuid
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from urllib.parse import quote

import msgspec

from tickcast.errors import SnapshotError
from tickcast.service.clients.base import Partition
from tickcast.service.connection import Connection
from tickcast.settings.kafka import Kafka
from tickcast.stream.market import Market
from tickcast.stream.records import Alert
from tickcast.stream.snapshot import seal, unseal

log = logging.getLogger(__name__)

UNFLUSHED = 32
"""At most so many symbol records wait in the producer."""


class Entry(msgspec.Struct, frozen=True, array_like=True):
    key: bytes
    offset: int
    """The symbol's saved state includes its quotes before this offset."""


class Manifest(msgspec.Struct, frozen=True):
    offset: int
    """Where replay begins."""
    symbols: dict[str, Entry]


@dataclass
class Found:
    """What the state topic held."""

    records: dict[bytes, bytes]
    manifests: list[bytes]
    """Their keys, the newest first."""

    def newest_whole(self) -> Manifest | None:
        for key in self.manifests:
            manifest = unseal(self.records[key], Manifest)
            if all(entry.key in self.records for entry in manifest.symbols.values()):
                return manifest
        if self.manifests:
            raise SnapshotError("records that it lists are missing")
        return None


class Checkpoints:
    def __init__(self, connection: Connection, settings: Kafka, source: Partition) -> None:
        self._connection, self._topic = connection, settings.topics.state
        self._exactly_once = settings.exactly_once
        self._number = connection.state_partition(source)
        self._prefix = f"{quote(settings.group_id, safe='')}/{source.topic}/{source.partition}/"
        self._owner, self._epoch = uuid.uuid4().hex[:8], 1
        self._live_keys: set[bytes] = set()
        self._saved: dict[str, tuple[int, Entry]] = {}
        """Each symbol's revision when this owner last saved it."""

    def read(self) -> Generator[None, None, Found]:
        records = yield from self._connection.read_state(self._number, self._prefix.encode())
        ranks = {}
        for key in records:
            kind, *rest = key.decode(errors="replace").removeprefix(self._prefix).split("/")
            if kind in ("symbol", "manifest"):
                self._live_keys.add(key)
            if kind == "manifest" and len(rest) == 3 and (rest[0] + rest[2]).isdecimal():
                ranks[key] = int(rest[0] or 0), int(rest[2] or 0)
        self._epoch = max((epoch for epoch, _ in ranks.values()), default=0) + 1
        return Found(records, sorted(ranks, key=ranks.__getitem__, reverse=True))

    def start_empty(self, offset: int, *, outrank: bool) -> None:
        """Write a manifest of no symbols. Unless it is to outrank, any real one will beat it."""
        key = self._key("manifest", self._epoch if outrank else 0, self._owner, offset)
        self._write(key, seal(Manifest(offset, {})))
        self._connection.state.flush()

    def changed_symbols(self, market: Market) -> list[str]:
        revisions = market.symbols.in_use["revision"].tolist()
        return [
            name
            for name, revision in zip(market.symbols.names, revisions, strict=True)
            if name not in self._saved or self._saved[name][0] != revision
        ]

    def save_symbols(
        self, market: Market, names: list[str], position: Callable[[], int]
    ) -> Iterator[None]:
        """Save one symbol at each step."""
        for count, name in enumerate(names, 1):
            if name in market.symbols.slots:
                offset = position()
                entry = Entry(self._key("symbol", self._epoch, self._owner, offset, name), offset)
                self._write(entry.key, market.save(name))
                self._saved[name] = int(market.symbols[name].revision), entry
            if count % UNFLUSHED == 0:
                self._connection.state.flush()
            yield

    def seal_snapshot(self, market: Market, offset: int) -> None:
        """Make the saved symbols valid. The published position must have reached them all."""
        self._saved = {
            name: was for name, was in self._saved.items() if name in market.symbols.slots
        }
        entries = {name: entry for name, (_, entry) in self._saved.items()}
        key, state = self._key("manifest", self._epoch, self._owner, offset), self._connection.state
        state.flush()
        self._write(key, seal(Manifest(offset, entries)))
        state.flush()
        needed = {key, *(entry.key for entry in entries.values())}
        for old in sorted(self._live_keys - needed):
            state.send(self._topic, old, None, self._number)
        self._live_keys = needed

    def saved_stalls(self, found: Found) -> list[Alert]:
        """One that cannot be read is no reason to give up the symbols' state."""
        stalls = []
        for key in [key for key in found.records if key.startswith(self._key("stall", ""))]:
            try:
                stalls.append(unseal(found.records[key], Alert))
            except SnapshotError as error:
                log.error("the stall %r will never resolve, because %s", key, error)
                self._live_keys.add(key)
        return stalls

    def save_stalls(self, stalls: list[Alert]) -> None:
        """Call before publishing them, so that each is resolved even after a crash."""
        for stall in stalls:
            self._write_stall(stall.id, seal(stall))
        self._connection.state.flush()

    def drop_stall(self, episode: str) -> None:
        self._write_stall(episode, None)

    def _write_stall(self, episode: str, value: bytes | None) -> None:
        connection = self._connection
        send = connection.publish if self._exactly_once else connection.state.send
        send(self._topic, self._key("stall", episode), value, self._number)

    def _key(self, *parts: object) -> bytes:
        return (self._prefix + "/".join(map(str, parts))).encode()

    def _write(self, key: bytes, value: bytes) -> None:
        self._live_keys.add(key)
        self._connection.state.send(self._topic, key, value, self._number)
