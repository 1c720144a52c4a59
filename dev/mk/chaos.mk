# make test has a short run of the same test.
SEED ?= 1
OPERATIONS ?= 10000
FAULTS ?= 100

.PHONY: chaos

chaos: ## Check 10,000 operations against a model, under 100 faults (SEED=n)
	@$(INSTALL) cloud
	go test -tags e2e -count=1 -timeout 0 -v ./e2e/chaos -seed $(SEED) -operations $(OPERATIONS) -faults $(FAULTS)
