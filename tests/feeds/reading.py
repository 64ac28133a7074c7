from tickcast.feeds.files import FileFeed
from tickcast.settings import Settings


def read(*paths, limits=None, **given):
    """The (symbol, time, bid, ask) of each quote, and the (reason, line) of each reject."""
    settings = Settings.from_dict({"input": given, "limits": limits})
    batches = list(FileFeed([str(path) for path in paths], settings))
    return [row for batch in batches for row in rows_of(batch.quotes)], [
        r[:2] for b in batches for r in b.rejects
    ]


def rows_of(quotes):
    names = [quotes.symbols[code] for code in quotes.codes]
    return list(
        zip(names, quotes.times.tolist(), quotes.bids.tolist(), quotes.asks.tolist(), strict=True)
    )
