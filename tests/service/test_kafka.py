"""`tickcast run` as a process, against Apache Kafka."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from confluent_kafka import TopicPartition

from tests import markets
from tests.broker import server
from tests.commands import ROOT, as_flags, eventually, fetch, tickcast
from tests.service.deployment import Deployment
from tests.service.fault_run import fault_run
from tickcast.feeds.simulated import interleaved
from tickcast.service.clients import base, client_for
from tickcast.service.publisher import messages_of
from tickcast.settings.kafka import Kafka

QUICK = {"refit.warm_up": 60, "refit.window": 120, "refit.every": 25, "alerts.span": 20}
QUOTES = markets.market("ABCDEF", spells=300)
MESSAGES, EXPECTED = messages_of(QUOTES), markets.lines_of(markets.run(QUOTES, markets.QUICK))[0]


@pytest.fixture(params=["kafka-python", "confluent"])
def client(request):
    return request.param


@pytest.fixture
def deployment(servers, processes, client):
    return Deployment(servers, processes, QUICK | {"kafka.client": client})


def assert_all_served(deployment, repeats_allowed=False):
    deployment.drain()
    found = deployment.read("forecasts")
    found = markets.without_repeats(found) if repeats_allowed else found
    assert markets.by_symbol(found) == markets.by_symbol(EXPECTED)


def several_symbols():
    """Real quotes where the recordings are to be had, and simulated ones elsewhere."""
    if not os.environ.get("TICKCAST_DATA"):
        return markets.frame_of(markets.market("ABCDE", spells=1500))
    names = ("aapl", "goog", "ibm", "xauusd", "eurusd-dukascopy")
    paths = (f"{os.environ['TICKCAST_DATA']}/quotes/{name}.csv.gz" for name in names)
    return pd.concat(pd.read_csv(path, nrows=5000) for path in paths).sort_index(kind="stable")


def test_the_worker_publishes_exactly_what_replay_gives(servers, processes, client, tmp_path):
    source, alerts = tmp_path / "quotes.csv", tmp_path / "alerts.jsonl"
    several_symbols().to_csv(source, index=False)
    deployment = Deployment(servers, processes, {"kafka.client": client}, partitions=3)
    tickcast("publish", source, *as_flags(deployment.settings))
    worker = deployment.worker()
    deployment.drain()

    replayed = tickcast("replay", source, "--alerts", alerts).stdout.encode().splitlines()
    assert sum(b'"status":"live"' in line for line in replayed) > 3000
    assert markets.by_symbol(deployment.read("forecasts")) == markets.by_symbol(replayed)
    assert sorted(deployment.read("alerts")) == sorted(alerts.read_bytes().splitlines())
    assert worker.metric("tickcast_spells_total") == len(replayed)


@pytest.mark.parametrize("exactly_once", [False, True])
def test_a_short_fault_run_gives_the_unbroken_replay(own_broker, processes, client, exactly_once):
    settings = {"kafka.client": client, "kafka.exactly_once": exactly_once}
    outcome = fault_run(own_broker, processes, settings, kills=2, spells=1200, seed=1)
    assert outcome.is_unbroken("forecasts")
    assert outcome.is_unbroken("alerts")
    assert outcome.poison_kept == outcome.poison
    if exactly_once:
        assert outcome.repeats("forecasts") == outcome.repeats("alerts") == 0


def test_sigterm_flushes_snapshots_leaves_the_group_and_exits_0(deployment):
    deployment.send(MESSAGES[:3000])
    worker = deployment.worker(kafka__commit_interval="1h", kafka__session_timeout="5m")
    eventually(lambda: worker.metric("tickcast_quotes_total") == 3000)
    for _ in range(2):
        worker.terminate()
        time.sleep(0.05)
    assert worker.wait(60) == 0
    assert deployment.lag() == 0
    assert (
        not deployment.admin.describe_consumer_groups([deployment.name])[deployment.name]
        .result()
        .members
    )

    deployment.send(MESSAGES[3000:])
    deployment.worker()
    assert_all_served(deployment)


def test_a_static_member_takes_its_place_back_without_waiting_for_the_session(deployment):
    static = {"kafka__instance_id": "worker-0", "kafka__session_timeout": "10m"}
    deployment.send(MESSAGES[:3000])
    first = deployment.worker(**static)
    deployment.drain()
    first.kill()
    deployment.send(MESSAGES[3000:])
    deployment.worker(**static)
    assert_all_served(deployment, repeats_allowed=True)


def test_without_a_broker_the_worker_is_alive_and_not_ready_and_then_loses_nothing(
    own_broker, processes, client
):
    deployment = Deployment(own_broker.address, processes, QUICK | {"kafka.client": client})
    deployment.send(MESSAGES[:3000])
    own_broker.stop()
    try:
        worker = deployment.worker()
        eventually(lambda: "trying again in 2 s" in worker.log)
        assert [fetch(worker.url + route)[0] for route in ("healthz", "readyz")] == [200, 503]
    finally:
        own_broker.start()
    eventually(worker.is_ready)
    own_broker.stop()
    try:
        eventually(lambda: not worker.is_ready())
    finally:
        own_broker.start()
    deployment.connect()
    deployment.send(MESSAGES[3000:])
    assert_all_served(deployment, repeats_allowed=True)


def test_restore_ends_on_a_state_topic_that_kafka_has_compacted(deployment):
    eager = {
        "cleanup.policy": "compact",
        "segment.ms": "200",
        "delete.retention.ms": "1",
        "min.cleanable.dirty.ratio": "0.01",
    }
    deployment.create("state", 1, config=eager)
    worker = deployment.worker(kafka__snapshot_interval="200ms", kafka__exactly_once=True)
    eventually(worker.is_ready)
    for start in range(0, 3000, 300):
        deployment.send(MESSAGES[start : start + 300])
        time.sleep(0.4)
    deployment.drain()
    worker.terminate()
    worker.wait(60)
    written = len(deployment.read("state"))

    def is_compacted():
        deployment.send([(b"a stranger's key", None)], "state")  # lets the last segment roll
        return len(deployment.read("state")) < min(written, 20)

    eventually(is_compacted)
    deployment.send(MESSAGES[3000:])
    deployment.worker(kafka__exactly_once=True)
    assert_all_served(deployment)


@pytest.mark.parametrize("by_pattern", [False, True])
def test_several_topics_are_read_by_list_or_by_pattern(deployment, by_pattern):
    deployment.create("quotes2", 1)
    deployment.send(m for m in MESSAGES if m[0] != b"A")
    deployment.send((m for m in MESSAGES if m[0] == b"A"), "quotes2")
    if by_pattern:
        deployment.worker(kafka__topics__quotes_pattern=f"{deployment.name}[.]quotes[0-9]?")
    else:
        deployment.worker(
            kafka__topics__quotes=[deployment.topic(t) for t in ("quotes", "quotes2")]
        )
    eventually(lambda: deployment.lag("quotes2") == 0)
    assert_all_served(deployment)


def test_quotes_that_age_out_before_they_are_read_are_a_loud_gap(deployment):
    deployment.create("single", 1)
    messages = [message for message in MESSAGES if message[0] == b"A"]
    worker = deployment.worker(
        kafka__topics__quotes=deployment.topic("single"),
        kafka__session_timeout="1m",
        kafka__snapshot_interval="200ms",
    )
    deployment.send(messages[:500], "single")
    eventually(lambda: deployment.lag("single") == 0)
    eventually(lambda: any(b"/symbol/" in (value or b"") for value in deployment.read("state")))
    worker.send_signal(signal.SIGSTOP)
    time.sleep(1)  # lets its last fetch run out
    deployment.send(messages[500:], "single")
    aged = TopicPartition(deployment.topic("single"), 0, 700)
    deployment.admin.delete_records([aged])[aged].result(60)
    worker.send_signal(signal.SIGCONT)
    eventually(lambda: deployment.lag("single") == 0)
    assert "GAP in" in worker.log
    assert [json.loads(line)["status"] for line in deployment.read("forecasts")].count(
        "warming_up"
    ) == 60


def test_a_worker_stays_in_its_group_while_many_symbols_are_fitted_at_once(deployment):
    series = [markets.pairs(50)[0], np.ones(50)]
    crowd = interleaved(markets.quotes_of(series, f"S{k}") for k in range(600))
    deployment.send(messages_of(crowd))
    worker = deployment.worker(refit__warm_up=50, kafka__session_timeout="3s")
    deployment.drain()
    assert worker.metric('tickcast_refits_total{outcome="accepted"}') == 600
    assert len(deployment.read("forecasts")) == 600 * 50


def test_a_stall_fires_on_the_topic_during_the_silence(deployment):
    deployment.send(messages_of(markets.market("A", spells=100, incidents=False)))
    deployment.worker(alerts__stall__grace="100ms", kafka__exactly_once=True)
    deployment.drain()
    (alert,) = map(json.loads, eventually(lambda: deployment.read("alerts")))
    assert (alert["symbol"], alert["type"], alert["state"]) == ("A", "stall", "firing")


def test_a_worker_logs_in_with_sasl_over_tls_and_a_wrong_password_is_one_clear_message(
    own_broker, processes, client
):
    deployment = Deployment(own_broker.address, processes, QUICK | {"kafka.client": client})
    deployment.send(MESSAGES)
    secure = {
        "kafka__bootstrap_servers": own_broker.secure_address,
        "kafka__security__protocol": "SASL_SSL",
        "kafka__security__ca_file": own_broker.certificate,
        "kafka__security__username": server.USERNAME,
    }

    def start(password, **changes):
        env = os.environ | {"TICKCAST_KAFKA__SECURITY__PASSWORD": password}
        return deployment.worker(env=env, **secure | changes)

    wrong, untrusting = (
        start("hunter2: wrong"),
        start(server.PASSWORD, kafka__security__ca_file="null"),
    )
    assert (wrong.wait(90), untrusting.wait(90)) == (1, 1)
    (message,) = [line for line in wrong.log.splitlines() if "live page" not in line]
    assert "refused the login of 'worker'" in message
    assert "hunter2" not in wrong.log
    assert "kafka.security.ca_file" in untrusting.log

    right = start(server.PASSWORD, log__format="json", log__level="debug")
    assert_all_served(deployment)
    assert server.PASSWORD not in right.log
    assert {json.loads(line)["level"] for line in right.log.splitlines()} >= {"info"}


def test_an_unknown_client_option_is_refused_at_start(deployment):
    worker = deployment.worker(kafka__producer_options__no_such_password="hunter2")
    assert worker.wait(90) == 2
    assert "no_such_password" in worker.log
    assert "hunter2" not in worker.log


def test_a_state_topic_that_is_not_compacted_is_reported(deployment):
    deployment.create("state", 1)
    worker = deployment.worker()
    eventually(worker.is_ready)
    assert "set its cleanup.policy=compact" in worker.log


def test_a_failed_connection_leaves_no_thread_behind(monkeypatch):
    monkeypatch.setattr(base, "CONNECT_SECONDS", 0.2)
    nobody = Kafka(bootstrap_servers=f"127.0.0.1:{server.free_port()}")
    before = set(threading.enumerate())
    with pytest.raises(base.OutageError):
        client_for(nobody).topics()
    eventually(lambda: set(threading.enumerate()) <= before, 10)


def test_the_example_consumer_drops_repeats(servers, processes):
    deployment = Deployment(servers, processes)
    deployment.create("forecasts", 2)
    lines = [*EXPECTED[:400], *EXPECTED[300:600]]
    deployment.send(((json.loads(line)["symbol"].encode(), line) for line in lines), "forecasts")
    example = [
        sys.executable,
        ROOT / "examples/drop_repeats.py",
        servers,
        deployment.topic("forecasts"),
    ]
    printed = subprocess.run(
        example, capture_output=True, check=True, timeout=120
    ).stdout.splitlines()
    assert markets.by_symbol(printed) == markets.by_symbol(EXPECTED[:600])
