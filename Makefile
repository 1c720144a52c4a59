# Each target installs what it lacks, through dev/install.sh.
#
# A file in dev/mk/ adds targets. With "ci: target", make ci runs one too.
# make lint finds every Go module and every shell script by itself.

export PATH := $(CURDIR)/.tools/bin:$(PATH)
# As the binary is released. One setting lets builds, tools and the linter share
# their compiled packages; only the race detector needs another.
export CGO_ENABLED := 0

INSTALL := dev/install.sh
TEST_NEEDS := cloud clients race keystone22
TEST_FLAGS :=
# A package often waits for a server, so one more than there are cores keeps them busy.
TEST_PACKAGES = $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)

sources = $(shell find . \( -name .git -o -name .tools -o -name .sandbox \) -prune -o -type f \( $(1) \) -print)
MODULES = $(dir $(call sources,-name go.mod))
SCRIPTS = .ci/run $(call sources,-name '*.sh')

.DEFAULT_GOAL := build
.NOTPARALLEL:
.PHONY: build demo up down keystone test lint ci help cloud-command

build: ## Build bin/oauth-proxy
	go build -trimpath -o bin/oauth-proxy ./cmd/oauth-proxy

demo: cloud-command ## Make, use and revoke a grant on a local cloud, then stop it
	@$(INSTALL) cloud
	@.sandbox/cloud demo

up: cloud-command ## Leave a local cloud running
	@$(INSTALL) cloud clients apache
	@.sandbox/cloud up

down: cloud-command ## Stop that cloud
	@.sandbox/cloud down

keystone: cloud-command ## Run a Keystone for test runs to share, until Ctrl-C
	@$(INSTALL) cloud
	@.sandbox/cloud keystone

cloud-command:
	@echo "Building the sandbox."
	@go build -buildvcs=false -o .sandbox/cloud ./dev/cloud

test: ## Run the unit and end-to-end tests with the race detector
	@$(INSTALL) $(TEST_NEEDS)
	@echo "Each package reports when it ends. The first run compiles for a few minutes before that."
	CGO_ENABLED=1 go test -race -tags e2e -count=1 -p $(TEST_PACKAGES) -timeout 20m $(TEST_FLAGS) ./...

lint: ## Run golangci-lint on every module and shellcheck on every script
	@$(INSTALL) lint
	@set -e; for module in $(MODULES); do \
		(cd $$module; echo "golangci-lint run in $$module"; golangci-lint run --allow-parallel-runners --build-tags e2e,matrix --config "$(CURDIR)/.golangci.yml" ./...); \
	done
	shellcheck $(SCRIPTS)

ci: test lint demo ## Run all that must pass before a merge
	go build ./...

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-14s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

-include dev/mk/*.mk
