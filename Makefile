PYTHON ?= python3
TARGET ?= auto
TOPO   ?= figure-2-5

BIN   := .venv/bin
READY := .venv/.ready
TESTS := .venv/.ready-for-tests
PIP   := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test lint pytest ptf build tofino bench up shell stop clean help
.NOTPARALLEL:

run: $(READY) ## stream through a lab and show what MEADcast saved (TARGET=, TOPO=)
	@$(BIN)/meadcast demo --target "$(TARGET)" "$(TOPO)"

test: lint ptf pytest ## everything below: lint, ptf and pytest

lint: $(TESTS) ## ruff on all code, mypy on the source
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

ptf: $(TESTS) ## packet tests on every target present (TARGET=, TEST=file or file.Class)
	$(BIN)/python -m ptf_tests $(if $(filter-out auto,$(TARGET)),--target "$(TARGET)") $(TEST)

pytest: $(TESTS) ## Python and lab tests (TEST=path)
	$(BIN)/python -m pytest -n 2 --dist loadfile $(TEST)

build: ## compile p4src/ into build/ with p4c
	$(PYTHON) tools/compile_p4.py

tofino: ## compile and assemble the TNA router for Tofino 1 and 2, into out/
	@$(PYTHON) tools/compile_tofino.py

bench: $(READY) ## the standard experiments, with a report in out/ (TARGET=)
	@$(BIN)/meadcast bench standard --target "$(TARGET)"

up: $(READY) ## start a lab and leave it running (TARGET=, TOPO=)
	@$(BIN)/meadcast lab up --target "$(TARGET)" "$(TOPO)"

shell: $(READY) ## open p4runtime-shell on a switch of the running lab (SWITCH=)
	@$(BIN)/meadcast shell $(SWITCH)

stop: $(READY) ## take the lab down
	@$(BIN)/meadcast lab down

clean: ## remove the virtual environment, results and caches
	rm -rf .venv out dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("MEADcast needs Python 3.11 or later: name one with PYTHON=")'
	@echo "Setting up .venv"
	@$(PYTHON) -m venv .venv
	@$(PIP) -e .
	@$(BIN)/python -m compileall -q control softswitch
	@touch $@

$(TESTS): $(READY)
	@$(PIP) -e '.[test]'
	@touch $@
