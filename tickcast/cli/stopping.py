"""Lets a long-running command stop between two batches."""

import signal
import threading


def stop_event() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets. A second Ctrl-C ends the process at once.

    A second SIGTERM does not, since `timeout` and its like send one to the group as well.
    """
    stop = threading.Event()

    def on_signal(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return stop
