PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: help install demo test lint kafka bench schemas

help:  ## list the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile

install: $(VENV)/.core  ## put tickcast in .venv

demo: $(VENV)/.core  ## watch a simulated market; needs no broker
	@$(BIN)/tickcast demo

test: $(VENV)/.test  ## run the tests; those that lack a tool skip, and say so
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.lint  ## check style, types and layering
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:  ## run Apache Kafka on 127.0.0.1:9092; needs Java 17 and Maven
	@$(PYTHON) -m tests.broker

bench: $(VENV)/.bench  ## measure each speed and memory figure beside its peer
	$(BIN)/python -m benchmarks $(ONLY)

schemas: $(VENV)/.test  ## write docs/schemas from the record types
	$(BIN)/python -m tests.schemas

$(VENV)/.core: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("tickcast needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "installing tickcast in $(VENV)"
	@$(PYTHON) -m venv $(VENV)
	@$(PIP) 'pip>=25.1'
	@$(PIP) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(PIP) --editable '.[fast,parquet,report]' --group $*
	@touch $@
