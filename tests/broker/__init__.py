"""Real Apache Kafka on loopback, for the tests, the benchmarks and `make kafka`."""
