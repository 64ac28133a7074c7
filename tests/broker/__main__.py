"""`make kafka`: a broker for a person, until Ctrl-C."""

import signal
import socket
import sys
import tempfile
from contextlib import suppress

from tests.broker.server import Broker, NoBrokerError

PORT = 9092


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        socket.create_server(("127.0.0.1", PORT)).close()
    except OSError:
        sys.exit(f"port {PORT} is in use; is Kafka running already?")
    print("starting Apache Kafka; the first start fetches it with Maven", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder, Broker(folder, PORT, warm_jit=True) as broker:
            print(
                f"Kafka is at {broker.address}. Ctrl-C stops it and deletes its data.", flush=True
            )
            with suppress(KeyboardInterrupt):
                broker.wait()
    except NoBrokerError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
