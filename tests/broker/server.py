"""Fetches the broker's jars with Maven, and runs it in KRaft mode, with the standard library."""

import hashlib
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tickcast")
JAVA = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
USERNAME, PASSWORD = "worker", "a throwaway: 1234"


class NoBrokerError(Exception):
    pass


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def jars():
    folder = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if not shutil.which("java") or not (folder.exists() or shutil.which("mvn")):
        raise NoBrokerError(
            "Kafka needs Java 17 and Maven (Debian: apt install default-jre-headless maven), "
            "or set TICKCAST_TEST_KAFKA=host:port"
        )
    if not folder.exists():
        draft = folder.with_suffix(f".{os.getpid()}")
        fetch = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies"]
        done = subprocess.run(
            [*fetch, f"-DoutputDirectory={draft}"], capture_output=True, text=True
        )
        if done.returncode:
            raise NoBrokerError(f"Maven could not fetch Kafka: {done.stdout[-500:]}")
        try:
            draft.rename(folder)
        except OSError:  # another process was quicker
            shutil.rmtree(draft)
    return f"{folder}/*"


class Broker:
    """One node, with a plain listener and one for SASL over TLS."""

    def __init__(self, folder, port=None, warm_jit=False):
        self._folder, self._process = Path(folder), None
        self._java = [*(JAVA[:-1] if warm_jit else JAVA), "-cp", jars()]
        self._port, secure, controller = port or free_port(), free_port(), free_port()
        self.address, self.secure_address = f"127.0.0.1:{self._port}", f"127.0.0.1:{secure}"
        self.certificate = self._folder / "broker.pem"
        listeners = f"PLAINTEXT://{self.address},SASL_SSL://{self.secure_address}"
        login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        login += f' user_{USERNAME}="{PASSWORD}";'
        protocols = "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": protocols,
            "log.dirs": self._folder / "data",
            "num.io.threads": 2,
            "num.network.threads": 2,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 2**23,
            "ssl.keystore.location": self._make_keystore(),
            "ssl.keystore.password": PASSWORD,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
        }
        self._config = self._folder / "server.properties"
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        storage = ["kafka.tools.StorageTool", "format", "-t", "tickcast0000000000000A"]
        subprocess.run([*self._java, *storage, "-c", self._config], check=True, capture_output=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self._folder / "broker.log").open("ab") as log:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + 120
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                with socket.create_connection(("127.0.0.1", self._port), timeout=1):
                    return
            except OSError:
                time.sleep(0.2)
        self.stop()
        raise NoBrokerError(
            f"Kafka did not start: {(self._folder / 'broker.log').read_text()[-800:]}"
        )

    def wait(self):
        self._process.wait()

    def stop(self):
        self._process.terminate()
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _make_keystore(self):
        store = self._folder / "broker.p12"
        keytool = ["keytool", "-keystore", store, "-storepass", PASSWORD, "-alias", "broker"]
        identity = ["-keyalg", "EC", "-dname", "CN=localhost", "-ext", "SAN=ip:127.0.0.1"]
        for action in (
            ["-genkeypair", *identity],
            ["-exportcert", "-rfc", "-file", self.certificate],
        ):
            subprocess.run([*keytool, *action], check=True, capture_output=True)
        return store
