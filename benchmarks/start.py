"""A warm start, up to and including the first forecasts, beside importing the libraries."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import medians, report
from tests import markets
from tests.commands import TICKCAST


def main():
    run = partial(subprocess.run, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "quotes.csv")
        markets.frame_of(markets.quotes_of(markets.pairs(800))).to_csv(path, index=False)
        replay, usage, imports = medians(
            partial(run, [*TICKCAST, "replay", path]),
            partial(run, [*TICKCAST, "--help"]),
            partial(run, [sys.executable, "-c", "import pandas, scipy.optimize, numba"]),
            repeats=9,
            clock=time.monotonic,
        )
        report("replay of 800 spells", replay, imports, "s", most=1.5)
        report("--help", usage, imports, "s")
        started = time.monotonic()
        run([*TICKCAST, "replay", path], env=os.environ | {"NUMBA_CACHE_DIR": folder})
        report("the first run, which compiles", time.monotonic() - started, imports, "s")
