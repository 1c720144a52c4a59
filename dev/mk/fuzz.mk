# make test runs each fuzz target's seeds. FUZZ_TIME=10m and FUZZ_TARGETS=FuzzPathClass override.

FUZZ_TIME ?= 3m
FUZZ_TARGETS ?= FuzzOAuthHeader FuzzPathClass FuzzLoginBody
FUZZ_FLAGS ?=

.PHONY: fuzz

fuzz: ## Fuzz the reading of the OAuth header, the path and a login's body
	@set -e; for target in $(FUZZ_TARGETS); do \
		(set -x; go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 5s $(FUZZ_FLAGS) ./proxy/internal/request); \
	done
