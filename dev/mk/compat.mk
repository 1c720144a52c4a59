.PHONY: compat

ci: compat

compat: ## Fail if a release's Go API, or a setting, chart value, metric, command or flag, is gone
	@$(INSTALL) compat
	go run ./dev/compat
