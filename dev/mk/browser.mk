# The consent pages in headless Chromium. make matrix runs the tests themselves.

.PHONY: screenshots

screenshots: ## Save each consent page, light and dark, for phone and desktop, in .sandbox/screenshots
	@$(INSTALL) cloud clients browser apache
	SCREENSHOTS=$(CURDIR)/.sandbox/screenshots go -C e2e/browser test -tags e2e -count=1 -run 'TestEveryPage|TestSingleSignOn' ./...
