"""Parquet files, a row group at a time."""

from collections.abc import Iterator

from tickcast.errors import InputError
from tickcast.feeds.batch import Batch
from tickcast.feeds.columns import Columns, layout_for
from tickcast.feeds.containers import Source
from tickcast.settings import Settings

ROWS = 30_000


def read_parquet(source: Source, settings: Settings) -> Iterator[Batch]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: install the `parquet` extra") from None
    try:
        file = parquet.ParquetFile(source.stream, pre_buffer=False)
        names, row = file.schema_arrow.names, 1
        columns = Columns(names, layout_for(names, settings.input), settings.input, source.stem, {})
        for rows in file.iter_batches(ROWS, use_threads=False):
            frame = rows.select(columns.used).to_pandas(
                ignore_metadata=True, integer_object_nulls=True
            )
            batch = columns.read_frame(frame.set_axis(columns.used, axis=1), row)
            if row == 1:
                batch.notes = columns.venue_notes([[*r.values()] for r in rows[:500].to_pylist()])
            batch.notes += columns.reader.notes
            row += len(frame)
            yield batch
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"cannot read it as Parquet: {error}") from None
