"""Quotes in, records out. Output is a function of input: no I/O here, and no clock."""
