"""Bytes to quotes. One mapping-driven decoder serves every command and the worker."""
