.PHONY: matrix opentofu packer

ci: matrix

matrix: ## Test on the other Keystone, Redis and Valkey, under Apache, and with tempest, Placement, Swift, single sign-on and browsers (PARTS=...)
	@$(INSTALL) matrix
	@dev/matrix.sh $(PARTS)

# These are not in CI. Debian has no OpenTofu, its provider takes minutes to build, and only Debian 12 has Packer.
opentofu: ## Run OpenTofu and its OpenStack provider on Swift, from one login
	@$(INSTALL) cloud swift opentofu
	go test -tags e2e,matrix -count=1 -v ./e2e/swift -tools opentofu

packer: ## Let Packer log in with a grant
	@$(INSTALL) cloud swift packer
	go test -tags e2e,matrix -count=1 -v ./e2e/swift -tools packer
