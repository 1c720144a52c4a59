# The chart's tests, the image and the release files. VERSION=1.2.3 and IMAGE=name:tag override.

VERSION ?= $(shell sed -n 's/^appVersion: "\(.*\)"/\1/p' deploy/helm/Chart.yaml)
IMAGE ?= localhost/oauth-proxy:$(VERSION)
CA_BUNDLE ?= /etc/ssl/certs/ca-certificates.crt

# The Go that builds a release, since its standard library ships in the binaries.
# The go command fetches it if need be. RELEASE_GO=local takes the installed one.
RELEASE_GO ?= go$(shell sed -n 's/^ARG GO_VERSION=//p' Dockerfile)
# It is worked out at its first use, so that no other target fetches a Go.
release_go = $(eval release_go := $$(shell dev/release-go.sh '$(RELEASE_GO)'))$(release_go)

RELEASE_BUILD = GOTOOLCHAIN=$(release_go) go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
CLIENT_PLATFORMS := linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64

# The last release, from which cluster-test upgrades.
LATEST_RELEASE := $(shell sed -n 's/^\tLatestRelease = Release{"\(.*\)", "\(.......\).*/\1 \2/p' internal/sandbox/released.go)
RELEASED_VERSION := $(word 1,$(LATEST_RELEASE))
RELEASED_COMMIT := $(word 2,$(LATEST_RELEASE))
# It has a name of its own, since this tree has the same version until the next release.
RELEASED_IMAGE ?= localhost/oauth-proxy-released:$(RELEASED_VERSION)
RELEASED := .sandbox/released-$(RELEASED_COMMIT)

.PHONY: chart image dist vuln cluster-images cluster-test

ci: chart

chart: ## Lint and render the Helm chart, and run the binary as the chart would
	@$(INSTALL) cloud helm promtool
	go -C deploy/charttest test -tags e2e -count=1 $(TEST_FLAGS) .

# These two need neither overlay mounts nor a container runtime.
image: export STORAGE_DRIVER ?= vfs
image: export BUILDAH_ISOLATION ?= chroot
image: ## Build the image from scratch with buildah, and save it in bin/oauth-proxy-image.tar
	@$(INSTALL) image
	rm -rf bin/image bin/oauth-proxy-image.tar
	GOOS=linux $(RELEASE_BUILD) -o bin/image/out/oauth-proxy ./cmd/oauth-proxy
	chmod 755 bin/image/out/oauth-proxy
	install -m 644 LICENSE bin/image/out/LICENSE
	install -m 644 $(CA_BUNDLE) bin/image/out/ca-certificates.crt
	buildah build --quiet --pull-never --tag $(IMAGE) \
		--build-context build=bin/image --build-arg VERSION=$(VERSION) --build-arg TARGETARCH=$$(go env GOARCH) .
	container=$$(buildah from --pull-never $(IMAGE)) && trap 'buildah rm $$container >/dev/null' EXIT && \
		buildah run $$container -- oauth-proxy version
	buildah push --quiet $(IMAGE) docker-archive:bin/oauth-proxy-image.tar:$(IMAGE)

dist: ## Write the binaries, the chart, the systemd unit and checksums to dist/
	@$(INSTALL) helm
	rm -rf dist
	GOOS=linux GOARCH=amd64 $(RELEASE_BUILD) -o dist/oauth-proxy-$(VERSION)-linux-amd64 ./cmd/oauth-proxy
	GOOS=linux GOARCH=arm64 $(RELEASE_BUILD) -o dist/oauth-proxy-$(VERSION)-linux-arm64 ./cmd/oauth-proxy
	set -e; for platform in $(CLIENT_PLATFORMS); do \
		export GOOS=$${platform%-*} GOARCH=$${platform#*-}; \
		$(RELEASE_BUILD) -o dist/os-oauth-$(VERSION)-$$platform$$(go env GOEXE) ./cmd/os-oauth; \
	done
	helm package deploy/helm --version $(VERSION) --app-version $(VERSION) --destination dist
	cp LICENSE config.example.yaml deploy/systemd/oauth-proxy.service dist/
	cd dist && sums=$$(sha256sum -- *) && echo "$$sums" >SHA256SUMS

vuln: ## Look for known vulnerabilities in what a release ships. It needs the network
	@$(INSTALL) vuln
	GOTOOLCHAIN=$(release_go) govulncheck ./cmd/...

$(RELEASED)/Makefile:
	mkdir -p $(RELEASED)
	git archive --output=$(RELEASED).tar $(RELEASED_COMMIT)
	tar -xf $(RELEASED).tar -C $(RELEASED)
	rm $(RELEASED).tar

cluster-images: image $(RELEASED)/Makefile ## Build this image and the last release's, as bin/*-image.tar, for cluster-test
	$(MAKE) -C $(RELEASED) image VERSION=$(RELEASED_VERSION) IMAGE=$(RELEASED_IMAGE)
	cp $(RELEASED)/bin/oauth-proxy-image.tar bin/released-image.tar

cluster-test: $(RELEASED)/Makefile ## Test the chart on the cluster of CONTEXT, whose pods reach this machine at HOST_ADDRESS
	$(if $(CONTEXT),,$(error Set CONTEXT to the kubectl context to test on, such as kind-kind))
	$(if $(HOST_ADDRESS),,$(error Set HOST_ADDRESS to the IP address at which pods reach this machine, such as 172.18.0.1))
	@$(INSTALL) cloud helm
	go -C deploy/charttest test -tags e2e -count=1 -v -parallel 3 -timeout 60m ./cluster $(TEST_FLAGS) -args \
		-context='$(CONTEXT)' -host-address='$(HOST_ADDRESS)' -image='$(IMAGE)' \
		-released-image='$(RELEASED_IMAGE)' -released-chart='$(CURDIR)/$(RELEASED)/deploy/helm'
