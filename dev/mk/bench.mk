.PHONY: bench

bench: ## Measure the proxy beside the built-in OAuth1 and nginx; BENCH_FLAGS=-h lists the options
	@$(INSTALL) cloud bench
	go run ./dev/bench $(BENCH_FLAGS)
