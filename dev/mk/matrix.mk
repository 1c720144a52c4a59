.PHONY: matrix

ci: matrix

matrix: ## Test on the other Keystone, Redis and Valkey, under Apache, and with tempest and Placement (PARTS=...)
	@$(INSTALL) matrix
	@dev/matrix.sh $(PARTS)
