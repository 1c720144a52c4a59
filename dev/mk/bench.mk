.PHONY: bench

bench: ## Measure the proxy beside Keystone, its built-in OAuth1, Caddy and nginx; BENCH_FLAGS=-h lists the options
	@$(INSTALL) cloud keystone22 keystone27 balancers bench
	go run ./dev/bench $(BENCH_FLAGS)
