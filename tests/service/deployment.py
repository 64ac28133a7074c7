"""A set of topics and a group of its own on a real broker."""

import time
import uuid

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.commands import as_flags, eventually

TOPICS = ("quotes", "forecasts", "alerts", "state", "rejects")


class Deployment:
    def __init__(self, servers, processes, settings=None, partitions=3):
        self.name, self._processes = f"test-{uuid.uuid4().hex[:8]}", processes
        self._client = {
            "bootstrap.servers": servers,
            "log_level": 0,
            "reconnect.backoff.max.ms": 500,
        }
        self.settings = {
            "kafka.bootstrap_servers": servers,
            "kafka.group_id": self.name,
            "kafka.session_timeout": "4s",
            "alerts.stall.grace": "1h",
            **{f"kafka.topics.{role}": self.topic(role) for role in TOPICS},
            **(settings or {}),
        }
        self.connect()
        self.create("quotes", partitions)

    def connect(self):
        """Also after a broker's restart, which can leave librdkafka's producer stuck for good."""
        self.admin = AdminClient(self._client)
        self._producer = Producer(
            self._client | {"enable.idempotence": True, "partitioner": "murmur2_random"}
        )

    def topic(self, role):
        return f"{self.name}.{role}"

    def create(self, role, partitions, **config):
        topic = NewTopic(self.topic(role), partitions, 1, config=config.get("config", {}))
        self.admin.create_topics([topic])[topic.topic].result(60)
        eventually(lambda: topic.topic in self.admin.list_topics(timeout=30).topics)

    def worker(self, *arguments, env=None, **settings):
        flags = as_flags(self.settings | {key.replace("__", "."): v for key, v in settings.items()})
        return self._processes.tickcast("run", *arguments, *flags, env=env)

    def send(self, messages, role="quotes", wait=True):
        for key, value in messages:
            self._producer.produce(self.topic(role), value, key)
        self._producer.poll(0)
        if wait:
            assert self._producer.flush(120) == 0

    def lag(self, role="quotes"):
        """Messages that the group has not committed."""
        consumer = self._consumer(self.name)
        try:
            committed = consumer.committed(self._partitions(role), timeout=60)
            return sum(
                consumer.get_watermark_offsets(p, 30)[1] - max(p.offset, 0) for p in committed
            )
        finally:
            consumer.close()

    def drain(self, seconds=120):
        eventually(lambda: self.lag() == 0, seconds)

    def read(self, role):
        """Every value that a read_committed reader sees now."""
        consumer, partitions, values = self._consumer("reader"), self._partitions(role), []
        consumer.assign(partitions)
        open_partitions, deadline = len(partitions), time.monotonic() + 120
        while open_partitions:
            assert time.monotonic() < deadline
            for message in consumer.consume(10_000, 0.1):
                if message.error():
                    open_partitions -= 1
                    consumer.pause([TopicPartition(message.topic(), message.partition())])
                else:
                    values.append(message.value())
        consumer.close()
        return values

    def _consumer(self, group):
        reading = {
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "enable.partition.eof": True,
        }
        return Consumer(self._client | reading | {"group.id": group, "fetch.wait.max.ms": 20})

    def _partitions(self, role):
        topic = self.admin.list_topics(self.topic(role), timeout=30).topics[self.topic(role)]
        return [TopicPartition(topic.topic, number) for number in topic.partitions]
