# Every target sets up what it needs. ARGS goes to the program that the target runs.

CARGO ?= cargo
ARGS ?=
SOAK_SECONDS ?= 1200
TARGET = $(or $(CARGO_TARGET_DIR),target)
WEIR = $(TARGET)/release/weir
C_FILES = $(shell find dataplane perf -name '*.c')
LINT_C = gcc -c -o /dev/null -Wall -Wextra -Werror -fanalyzer \
	$$(pkg-config --cflags libdpdk | sed 's/\(^\| \)-I/ -isystem /g')
SHELL_SCRIPTS = $(shell grep -rlE '^.!.*[/ ](ba)?sh$$|^. shellcheck shell=' .ci scripts packaging)

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: help demo test lint test-cargo test-deb test-docker test-vfio test-kubernetes \
	bench lab papers soak memcheck release deb

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' Makefile

demo: release ## Run the dataplane on built-in traffic: no NIC, hugepages or root
	$(WEIR) demo $(ARGS)

test: lint test-cargo test-kubernetes test-deb test-docker test-vfio ## Run every check and test that this machine can

lint: ## Check formatting, and run clippy, gcc's analyser and shellcheck
	@scripts/setup build lint
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	$(foreach file,$(C_FILES),$(LINT_C) $(file) &&) true
	shellcheck --external-sources $(SHELL_SCRIPTS)

test-cargo: ## Run the Rust tests; those that make network namespaces need root
	@scripts/setup build test lab
	$(CARGO) test --locked --workspace --no-fail-fast $(ARGS)

test-kubernetes: release ## Validate the DaemonSet
	scripts/test-kubernetes $(WEIR)

test-deb: deb ## Install and run the package in a bare container
	scripts/test-deb

test-docker: deb ## Run the image on virtual devices, under Compose, and between containers
	scripts/test-docker

test-vfio: deb ## Follow the bare-metal guide in a QEMU guest with bound NICs; needs root
	scripts/test-vfio

soak: release ## Overload, reload and scrape for SOAK_SECONDS (twenty minutes)
	scripts/soak $(WEIR) $(SOAK_SECONDS)

memcheck: ## Run the dataplane's real-EAL tests under valgrind
	scripts/memcheck $(ARGS)

lab: release ## Measure real TCP between network namespaces; needs root
	@scripts/setup lab
	$(CARGO) build --locked -p weir-perf --bin lab
	$(if $(filter 0,$(shell id -u)),,sudo) $(TARGET)/debug/lab --weir $(WEIR) $(ARGS)

bench: ## Measure weir beside rte_sched and a bare forwarder
	@scripts/setup build bench
	$(CARGO) run --locked --release -p weir-perf --bin bench -- $(ARGS)
	$(if $(ARGS),,$(CARGO) bench --locked -p weir-sim)

papers: ## Reproduce the papers' results, and write docs/papers.md
	@scripts/setup build
	$(CARGO) run --locked --release -p weir-perf --bin papers -- $(ARGS)

release: ## Build the optimised binary, target/release/weir
	@scripts/setup build
	$(CARGO) build --locked --release -p weir

deb: release ## Build target/debian/weir_*.deb
	@scripts/setup deb
	scripts/build-deb $(WEIR)
