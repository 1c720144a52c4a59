.PHONY: bench

# Without cgo, as the binary is released.
bench: ## Measure the proxy beside the built-in OAuth1 and nginx; BENCH_FLAGS=-h lists the options
	@$(INSTALL) cloud bench
	CGO_ENABLED=0 go run ./bench $(BENCH_FLAGS)
