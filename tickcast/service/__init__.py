"""The running process: the Kafka worker, its checkpoints, its metrics and its live page."""
