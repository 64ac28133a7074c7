"""The long fault run: python -m benchmarks.fault_run [CLIENT...]"""

import sys
import tempfile
import time
from itertools import product

from benchmarks.kafka_rig import CLIENTS
from tests.broker.server import Broker
from tests.commands import Processes
from tests.service.fault_run import fault_run


def main(clients):
    passed = True
    for client, exactly_once in product(clients or CLIENTS, (False, True)):
        started, settings = (
            time.monotonic(),
            {"kafka.client": client, "kafka.exactly_once": exactly_once},
        )
        with (
            tempfile.TemporaryDirectory() as folder,
            Broker(folder) as broker,
            Processes(folder) as processes,
        ):
            outcome = fault_run(
                broker, processes, settings, kills=20, spells=6000, seed=2, rounds=2
            )
        print(
            f"\n{settings}: {outcome.quotes:,} quotes, {dict(outcome.faults)}, "
            f"{time.monotonic() - started:.0f} s"
        )
        for role, expected in outcome.expected.items():
            unbroken, repeats = outcome.is_unbroken(role), outcome.repeats(role)
            print(
                f"  {len(expected):,} {role}: {'equal to' if unbroken else 'NOT'} the replay's; "
                f"{repeats:,} repeats"
            )
            passed &= unbroken and not (exactly_once and repeats)
        print(f"  {outcome.poison_kept} of {outcome.poison} poison messages kept", flush=True)
        passed &= outcome.poison_kept == outcome.poison
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
