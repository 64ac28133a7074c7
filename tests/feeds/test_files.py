"""Files as people save them, and as they break."""

import bz2
import gzip
import io
import itertools
import json
import zipfile
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tickcast
from tests import markets
from tests.feeds.reading import read, rows_of
from tickcast import DataWarning, InputError, Settings
from tickcast.feeds import containers, delimited
from tickcast.feeds.files import FileFeed
from tickcast.feeds.messages import MessageDecoder
from tickcast.feeds.text import as_utf8
from tickcast.stream.spells import VERDICTS

QUOTES = markets.market(["Ä", "NA"], spells=100, incidents=False)
FRAME, ROWS = markets.frame_of(QUOTES), rows_of(QUOTES)
CSV, JSONL = (
    FRAME.to_csv(index=False),
    "".join(json.dumps(row) + "\n" for row in FRAME.to_dict("records")),
)
HEADER, T0 = "timestamp,symbol,bid,ask\n", 1735689599 * 10**9


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, text in members.items():
            file.writestr(f"{name}.csv", text)
    return archive.getvalue()


SAVED = {
    "plain": CSV,
    "byte-order mark and CRLF": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "carriage returns": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "semicolons and decimal commas": "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "pipes": CSV.replace(",", " | "),
    "spaces": CSV.replace(",", "  "),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "title and blank rows": "Quotes, by time, with bid and ask\n,,,\n\n"
    + CSV.replace("\n", "\n\n"),
    "other names and an index": FRAME.set_axis(
        ["Time (UTC)", "TICKER", "Bid Price", "Offer"], axis=1
    ).to_csv(),
    "trailing separators": CSV.replace("\n", ",\n"),
    "joined files": FRAME[:99].to_csv(index=False) + FRAME[99:].to_csv(index=False),
    "ISO times": FRAME.assign(
        timestamp=pd.to_datetime(FRAME.timestamp, utc=True).dt.tz_convert("Asia/Kolkata")
    ).to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode(), 1),
    "zip of two": zipped(b=FRAME[99:].to_csv(index=False), a=FRAME[:99].to_csv(index=False)),
    "JSON lines": JSONL,
    "JSON lines from PowerShell": JSONL.replace("\n", "\r\n").encode("utf-16"),
    "JSON lines of text": FRAME.astype(str).to_json(orient="records", lines=True),
    "JSON array": FRAME.to_json(orient="records"),
    "pretty JSON": FRAME.to_json(orient="records", indent=2),
    "JSON array, an item a line": "[\n" + JSONL.rstrip().replace("\n", ",\n") + "\n]",
    "Parquet": FRAME.to_parquet(),
    "Parquet of float32 and naive times": FRAME.astype(
        {"timestamp": "M8[ns]", "bid": "f4", "ask": "f4"}
    ).to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("chunk", [3000, 2**20])
def test_every_ordinary_way_to_save_quotes_gives_the_same_quotes(file, monkeypatch, form, chunk):
    monkeypatch.setattr(containers, "CHUNK_BYTES", chunk)
    assert read(file(SAVED[form])) == (ROWS, [])


def test_a_line_end_split_between_chunks_is_one_line_end():
    assert b"".join(as_utf8([b"a,b,c\r", b"\nd\r", b"e"], None)) == b"a,b,c\nd\ne"


def test_a_legacy_code_page_is_named_and_never_guessed(file):
    path = file(CSV.encode("cp1252"))
    assert "input.encoding" in next(iter(FileFeed([str(path)], Settings()))).rejects[0].detail
    assert read(path, encoding="cp1252") == (ROWS, [])


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("1735689599", {}, "2024-12-31 23:59:59"),
        ("1735689599.123456789", {}, "2024-12-31 23:59:59.123456789"),
        ("1735689599000.5", {}, "2024-12-31 23:59:59.0005"),
        ("1.7356895995e9", {}, "2024-12-31 23:59:59.5"),
        ("1005", {"time_unit": "ms"}, "1970-01-01 00:00:01.005"),
        (
            "34200.5",
            {"time_unit": "s", "date": "2024-07-01", "timezone": "America/New_York"},
            "2024-07-01 13:30:00.5",
        ),
        ("2024-12-31T23:59:59.123456789+01:00", {}, "2024-12-31 22:59:59.123456789"),
        ("2024-12-31 23:59:59Z", {"timezone": "Asia/Tokyo"}, "2024-12-31 23:59:59"),
        ("20241231235959120", {}, "2024-12-31 23:59:59.12"),
        ("20241231-23:59:59.120", {}, "2024-12-31 23:59:59.12"),
        ("2024.12.31D23:59:59.5", {}, "2024-12-31 23:59:59.5"),
        ("31-Dec-2024 11:59:59 PM", {}, "2024-12-31 23:59:59"),
        ("12/31/2024 12:05", {}, "2024-12-31 12:05"),
        ("01/02/2024 12:05:00 AM", {"date_order": "dmy"}, "2024-02-01 00:05"),
        (
            "09:30:00.25",
            {"date": "2024-03-11", "timezone": "America/New_York"},
            "2024-03-11 13:30:00.25",
        ),
    ],
)
def test_times_are_read_to_the_nanosecond(file, text, given, expected):
    assert read(file(f"{HEADER}{text},X,1,2\n"), **given)[0][0][1] == pd.Timestamp(expected).value


@pytest.mark.parametrize(
    "form", ["{},X,1,2\n", '{{"timestamp":{},"symbol":"X","bid":1,"ask":2}}\n']
)
@pytest.mark.parametrize(
    ("times", "apart"),
    [((1735689599000, 1735689600000000), 10**9), ((1262812349394000001, 1262812349394000101), 100)],
)
@pytest.mark.parametrize("repeats", [1, 1000])
def test_units_may_change_and_no_time_passes_through_a_float(file, form, times, apart, repeats):
    quotes, _ = read(file(HEADER * ("{{" not in form) + "".join(map(form.format, times)) * repeats))
    assert quotes[1][1] - quotes[0][1] == apart


def test_the_hour_that_is_lived_twice_is_told_apart_by_order(file):
    text = HEADER + "".join(
        f"2024-11-03 {clock},X,1,2\n" for clock in ("01:59:00", "01:01:00", "01:59:00", "02:00:00")
    )
    times = [quote[1] for quote in read(file(text), timezone="America/New_York")[0]]
    assert [(b - a) // (60 * 10**9) for a, b in itertools.pairwise(times)] == [2, 58, 1]


def test_a_later_row_can_settle_the_order_of_a_date(file):
    quotes, _ = read(file(f"{HEADER}12/01/2024 10:00:00,X,1,2\n13/01/2024 10:00:00,X,1,2\n"))
    assert quotes[0][1] == pd.Timestamp("2024-01-12 10:00").value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}01/02/2024 10:00:00,X,1,2\n", r"line 2: .* set input\.date_order"),
        (f"{HEADER}10:00:00,X,1,2\n", r"set input\.date"),
        (f"{HEADER}1.73569E+18,X,1,2\n", "lost its last digits"),
        (f'{HEADER}{T0},X,"1,234","1,235"\n', r"set input\.decimal"),
        ("when,symbol,bid,ask\n1,X,1,2\n", r"no time column .* input\.fields\.time"),
        (f"{T0},X,1,2\n", r"input\.columns"),
        ('{\n"a": 1,,\n"b": [1, 2, 3, 4]}', "line 2: not valid JSON"),
        ("[" * 100_000, "deep"),
        (zipped(a=CSV)[:-30], "cannot read the zip archive"),
    ],
    ids=range(9),
)
def test_what_is_ambiguous_or_unknown_gets_a_message_that_names_the_mend(file, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text))


def test_the_symbol_comes_from_the_row_then_the_setting_then_the_name(file):
    path = file(gzip.compress(f"{T0},1,2\n".encode()), "BRK.B.csv.gz")
    assert read(path, columns=["time", "bid", "ask"])[0] == [("BRK.B", T0, 1, 2)]
    assert read(path, columns=["time", "bid", "ask"], symbol="Y", price_scale=100)[0] == [
        ("Y", T0, 0.01, 0.02)
    ]
    assert read(file(f"{HEADER}{T0},007,1,2\n" * 999), symbol="Y")[0][0][0] == "007"


@pytest.mark.parametrize(
    ("price", "reason"),
    [
        ("0", "non_positive_price"),
        ("null", "no_price"),
        ('""', "no_price"),
        ("NaN", "bad_price"),
        ("1e999", "bad_price"),
        ("true", "bad_price"),
    ],
)
def test_a_bad_price_in_a_message_is_rejected_by_reason(price, reason):
    batch = MessageDecoder(Settings()).decode(
        [(0, None, f'{{"timestamp":{T0},"symbol":"X","bid":{price},"ask":2}}'.encode(), None)]
    )
    verdicts = [VERDICTS[v] for v in markets.run(batch.quotes).verdicts]
    assert [reject.reason for reject in batch.rejects] + verdicts == [reason]


def test_a_column_of_true_is_no_column_of_ones(file):
    quotes, rejects = read(file(HEADER + f"{T0},X,true,2\n" * 1000))
    assert (quotes, {reason for reason, _ in rejects}) == ([], {"bad_price"})


@pytest.mark.parametrize(
    "text", [CSV, JSONL, SAVED["pretty JSON"]], ids=["CSV", "JSON lines", "JSON"]
)
def test_all_before_a_cut_off_last_line_is_served_and_the_cut_is_reported(file, text):
    quotes, rejects = read(file(text[:-12]))
    assert (quotes, [reason for reason, _ in rejects]) == (ROWS[:-1], ["cut_off"])


def test_all_before_the_cut_in_a_gzip_is_served_and_the_cut_is_reported(file):
    quotes, rejects = read(file(SAVED["gzip"][:-500]))
    assert len(ROWS) * 0.8 < len(quotes) < len(ROWS)
    assert (quotes, rejects) == (ROWS[: len(quotes)], [("cut_off", 0)])


def test_input_past_a_limit_is_refused_and_the_rest_is_served(file):
    good = f'{{"timestamp":{T0},"symbol":"X","bid":1,"ask":2}}'
    lines = [
        "{",
        good,
        good.replace("X", "X" * 65),
        '{"a":' * 33 + "1" + "}" * 33,
        " " * 5_000_000 + good,
        good,
    ]
    quotes, rejects = read(file("\n".join(lines) + "\n"))
    assert (len(quotes), rejects) == (
        2,
        [("malformed", 1), ("bad_symbol", 3), ("too_deep", 4), ("too_long", 5)],
    )
    assert read(
        file(f"{HEADER}{T0},X,1,{'2' * 300}\n{T0},X,1,2,3\n"), limits={"message_bytes": 256}
    )[1] == [("too_long", 2), ("malformed", 3)]


@pytest.mark.parametrize(
    ("start", "row"),
    [(HEADER, CSV[len(HEADER) :]), ("[", JSONL.replace("\n", ","))],
    ids=["CSV", "JSON array"],
)
def test_a_long_file_is_streamed_in_batches_of_bounded_size(file, monkeypatch, start, row):
    monkeypatch.setattr(containers, "CHUNK_BYTES", 2**20)

    def largest_batch(copies):
        return max(
            len(batch.quotes) for batch in FileFeed([str(file(start + row * copies))], Settings())
        )

    assert largest_batch(250) < 1.1 * largest_batch(60)


CELLS = st.sampled_from(
    [
        "",
        " 7",
        "1.5",
        "-1",
        "1e3",
        "nan",
        "inf",
        "true",
        "NA",
        "0x10",
        "1_0",
        "X",
        " X",
        str(T0),
        f"{T0}.0",
        "1735689599",
        "9" * 25,
        "a,b",
    ]
)


@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3), CELLS), max_size=2))
def test_the_fast_reading_of_a_block_is_that_of_its_rows(tmp_path_factory, changes):
    rows = [line.split(",") for line in CSV.splitlines()]
    for row, column, cell in changes:
        rows[1 + row][column] = cell
    path = tmp_path_factory.getbasetemp() / "changed.csv"
    path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
    fast = read(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "FEWEST_FOR_PANDAS", 10**9)
        assert repr(fast) == repr(read(path))


@settings(max_examples=600)
@given(
    form=st.sampled_from([None, *SAVED]),
    place=st.integers(0, 400),
    noise=st.binary(max_size=30),
    cut=st.booleans(),
)
def test_arbitrary_bytes_in_a_file_give_quotes_or_a_named_error(
    tmp_path_factory, form, place, noise, cut
):
    content = SAVED.get(form, b"")
    content = content.encode() if isinstance(content, str) else content
    path = tmp_path_factory.getbasetemp() / "noisy"
    path.write_bytes(
        (content[:place] + noise + content[place + len(noise) :])[: 1500 if cut else None]
    )
    with suppress(InputError):
        assert all(time >= 0 for _, time, _, _ in read(path)[0])


KEYS = st.sampled_from(
    [
        "timestamp",
        "symbol",
        "bid",
        "ask",
        "date",
        "data",
        "b",
        "B",
        "a",
        "A",
        "u",
        "T",
        "s",
        "ev",
        "sym",
        "t",
        "results",
        "sip_timestamp",
        "quotes",
        "next_page_token",
        "type",
        "channel",
    ]
)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=9)
    | st.sampled_from([T0, "2024-01-02T03:04:05Z", "1,5"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=7),
)


@settings(max_examples=600)
@given(
    st.binary(max_size=40)
    | VALUES.map(json.dumps).map(str.encode)
    | st.fixed_dictionaries(dict.fromkeys(("timestamp", "symbol", "bid", "ask"), VALUES))
    .map(json.dumps)
    .map(str.encode),
    st.none() | st.binary(max_size=4),
)
def test_an_arbitrary_message_is_used_ignored_or_rejected(value, key):
    batch = MessageDecoder(Settings()).decode([(0, key, value, 1_700_000_000_000)])
    assert len(batch.quotes) + len(batch.rejects) + batch.ignored >= 1
    assert all(reject.detail.encode() for reject in batch.rejects)


def test_a_frame_with_bad_rows_warns_and_serves_the_rest():
    frame = pd.concat([FRAME, FRAME[-1:].assign(bid=None)])
    with pytest.warns(DataWarning, match="1 no_price"):
        assert tickcast.replay(frame).equals(tickcast.replay(FRAME))
    with pytest.raises(InputError, match="cannot hold a time exactly"):
        tickcast.replay(FRAME.astype({"timestamp": float}))


def test_a_message_that_lost_its_symbol_is_never_quietly_named_after_the_file(file):
    lines = [{"timestamp": T0, "bid": 1, "ask": 2} | symbol for symbol in ({"symbol": None}, {})]
    (batch,) = FileFeed([str(file("\n".join(map(json.dumps, lines)) + "\n"))], Settings())
    assert [reject[:2] for reject in batch.rejects] == [("no_symbol", 1)]
    assert "named 'quotes', after the file" in batch.notes[0]


def test_a_frames_index_serves_as_its_columns_in_memory_and_saved(file):
    timed = FRAME.assign(timestamp=pd.to_datetime(FRAME.timestamp))
    assert tickcast.replay(timed.set_index(["symbol", "timestamp"])).equals(tickcast.replay(FRAME))
    assert read(file(timed.set_index("timestamp").rename_axis(None).to_csv())) == (ROWS, [])


def test_a_clock_time_is_not_taken_for_seconds_from_midnight(file):
    path = file("date,time,bid,ask\n20240102,93000,1,2\n")
    assert read(path, time_unit="s") == ([], [("bad_time", 2)])
