# Every target sets up what it needs. ARGS goes to the program that the target runs.

CARGO ?= cargo
ARGS ?=
SHELL_SCRIPTS = $(shell grep -rlE '^.!.*[/ ](ba)?sh$$|^. shellcheck shell=' .ci scripts $(wildcard docker packaging))

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: help demo test lint test-cargo test-deb test-docker test-vfio test-kubernetes \
	bench lab papers soak release deb

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' Makefile

demo: release ## Run the dataplane on built-in traffic: no NIC, hugepages or root
	$(CARGO) run --quiet --locked --release -p weir -- demo $(ARGS)

test: lint test-cargo ## Run every check and test that this machine can

lint: ## Check formatting, and run clippy and shellcheck
	@scripts/setup build lint
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	shellcheck --external-sources $(SHELL_SCRIPTS)

test-cargo: ## Run the Rust tests; those that make network namespaces need root
	@scripts/setup build test lab
	$(CARGO) test --locked --workspace --no-fail-fast $(ARGS)

bench: ## Measure weir beside rte_sched and a bare forwarder
	@scripts/setup build bench
	$(CARGO) run --locked --release -p weir-perf --bin bench -- $(ARGS)

papers: ## Reproduce the papers' results, and write docs/papers.md
	@scripts/setup build
	$(CARGO) run --locked --release -p weir-perf --bin papers -- $(ARGS)

release: ## Build the optimised binary, target/release/weir
	@scripts/setup build
	$(CARGO) build --locked --release -p weir
