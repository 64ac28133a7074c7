"""Files and pipes of any supported kind, as one stream of batches."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from tickcast.errors import InputError
from tickcast.feeds import lobster
from tickcast.feeds.batch import AmbiguousError, Batch, Reject
from tickcast.feeds.containers import Source, is_live, open_sources
from tickcast.feeds.delimited import HEADER_WITHIN, DelimitedReader, no_header
from tickcast.feeds.documents import read_document
from tickcast.feeds.fields import Sides
from tickcast.feeds.layout import presets_for
from tickcast.feeds.messages import MessageDecoder
from tickcast.feeds.parquet import read_parquet
from tickcast.feeds.text import as_utf8, line_blocks
from tickcast.settings import Settings
from tickcast.stream.quotes import Quotes

SAMPLE_LINES, SAMPLE_BYTES = 500, 2**20
SORTED_BATCH = 20_000

Reader = Callable[[Iterable[bytes]], Iterator[Batch]]


class FileFeed:
    """Reads files one after another, in memory that does not grow with their length."""

    def __init__(self, paths: Sequence[str], settings: Settings) -> None:
        presets_for(settings.input)
        self.is_live = sum(map(is_live, paths)) > 0
        self.sides: Sides = {}
        self.bytes_read = 0
        self._paths, self._settings = paths, settings
        self._limit = settings.limits.message_bytes

    def __iter__(self) -> Iterator[Batch]:
        joined = set()
        for path in self._paths:
            pair, before = lobster.pair_of(path), self.bytes_read
            if pair in joined:
                continue
            for source in open_sources(pair[0] if pair else path):
                for batch in self._read(source, pair[1] if pair else None):
                    batch.source, self.bytes_read = source.name, before + source.position()
                    yield batch
            joined.update([pair] if pair else [])

    def _read(self, source: Source, book: str | None) -> Iterator[Batch]:
        try:
            if book:
                for levels in open_sources(book):
                    yield from self._read_text(source, lobster.joined(source, levels, self._limit))
            elif source.magic == b"PAR1":
                yield from read_parquet(source, self._settings)
            else:
                yield from self._read_text(
                    source, as_utf8(source.chunks(), self._settings.input.encoding)
                )
        except (InputError, AmbiguousError) as error:
            raise InputError(f"{source.name}: {source.damage or error}") from None

    def _read_text(self, source: Source, chunks: Iterator[bytes]) -> Iterator[Batch]:
        head, reader, lines = b"", None, list[str]()
        for chunk in chain(chunks, [None]):
            head += chunk or b""
            is_all = chunk is None or len(head) >= max(SAMPLE_BYTES, self._limit)
            *whole, rest = head.split(b"\n", SAMPLE_LINES)
            if is_all and len(whole) < SAMPLE_LINES:
                whole.append(rest)
            lines = [line.decode(errors="surrogateescape") for line in whole]
            reader = self._recognise(source, lines, is_all)
            if reader or is_all or len(lines) > HEADER_WITHIN:
                break
        if reader:
            yield from reader(chain([head], chunks))
        elif head.strip():
            raise no_header(lines)
        if source.damage:
            yield Batch(Quotes.from_rows([]), [Reject("cut_off", 0, source.damage)])

    def _recognise(self, source: Source, lines: list[str], is_all: bool) -> Reader | None:
        filled = [line for line in lines[:HEADER_WITHIN] if line.strip()]
        if not filled:
            return None
        whole = [len(line) <= self._limit and _is_message(line) for line in filled]
        opening = filled[0].lstrip()[:1]
        if self._settings.input.format != "csv":
            open_array = opening == "[" and not whole[0] and not filled[0].rstrip().endswith("]")
            if any(whole) and not open_array:
                return lambda chunks: self._read_json_lines(source, chunks)
            if opening in "[{" and (is_all or len(filled) > 1):
                return lambda chunks: read_document(
                    chunks, MessageDecoder(self._settings, source.stem)
                )
        table = DelimitedReader.recognise(lines, self._settings, source.stem, self.sides)
        return (lambda chunks: self._read_table(source, table, chunks)) if table else None

    def _blocks(self, source: Source, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        for line, block in line_blocks(chunks, self._limit):
            if block.endswith(b"\n") or not source.damage:  # a cut price may still look whole
                yield line, block

    def _read_table(
        self, source: Source, table: DelimitedReader, chunks: Iterable[bytes]
    ) -> Iterator[Batch]:
        for line, block in self._blocks(source, chunks):
            batch = table.read(block, line)
            batch.notes = table.notes
            yield batch

    def _read_json_lines(self, source: Source, chunks: Iterable[bytes]) -> Iterator[Batch]:
        decoder = MessageDecoder(self._settings, source.stem)
        for first, block in self._blocks(source, chunks):
            lines = enumerate(block.split(b"\n"), first)
            batch = decoder.decode([(n, None, line, None) for n, line in lines if line.strip()])
            if (
                not block.endswith(b"\n")
                and batch.rejects
                and batch.rejects[0].reason == "malformed"
            ):
                batch.rejects = [Reject("cut_off", first, "the last line is cut off")]
            yield batch


def _is_message(line: str) -> bool:
    """Whether a line is a JSON object or array by itself, and not an indented part of one."""
    try:
        value: Any = json.loads(line) if line.startswith(("{", "[", " {")) else None
    except (ValueError, RecursionError):
        return False
    return isinstance(value, dict | list)


def in_time_order(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Sort all quotes by time. Ties keep their order. This holds them all in memory."""
    held, sources = [], set()
    for batch in batches:
        held.append(batch.quotes)
        sources.add(batch.source)
        yield Batch(batch.quotes[:0], batch.rejects, batch.ignored, batch.source, batch.notes)
    quotes = Quotes.joined(held)
    held.clear()
    order = np.argsort(quotes.times, kind="stable")
    source = sources.pop() if len(sources) == 1 else "one of the files"
    for start in range(0, len(order), SORTED_BATCH):
        yield Batch(quotes[order[start : start + SORTED_BATCH]], source=source)
