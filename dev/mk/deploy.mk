# The chart's tests, the image and the release files. VERSION=1.2.3 and IMAGE=name:tag override.

VERSION ?= $(shell sed -n 's/^appVersion: "\(.*\)"/\1/p' deploy/helm/Chart.yaml)
IMAGE ?= localhost/oauth-proxy:$(VERSION)
CA_BUNDLE ?= /etc/ssl/certs/ca-certificates.crt

RELEASE_BUILD = GOOS=linux go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'

.PHONY: chart image dist

ci: chart

chart: ## Lint and render the Helm chart, and run the binary as the chart would
	@$(INSTALL) cloud helm
	go -C deploy/charttest test -tags e2e -count=1 $(TEST_FLAGS) ./...

# These two need neither overlay mounts nor a container runtime.
image: export STORAGE_DRIVER ?= vfs
image: export BUILDAH_ISOLATION ?= chroot
image: ## Build the image from scratch with buildah, and save it in bin/oauth-proxy-image.tar
	@$(INSTALL) image
	rm -rf bin/image bin/oauth-proxy-image.tar
	$(RELEASE_BUILD) -o bin/image/out/oauth-proxy ./cmd/oauth-proxy
	chmod 755 bin/image/out/oauth-proxy
	install -m 644 LICENSE bin/image/out/LICENSE
	install -m 644 $(CA_BUNDLE) bin/image/out/ca-certificates.crt
	buildah build --quiet --pull-never --tag $(IMAGE) \
		--build-context build=bin/image --build-arg VERSION=$(VERSION) --build-arg TARGETARCH=$$(go env GOARCH) .
	container=$$(buildah from --pull-never $(IMAGE)) && trap 'buildah rm $$container >/dev/null' EXIT && \
		buildah run $$container -- oauth-proxy version
	buildah push --quiet $(IMAGE) docker-archive:bin/oauth-proxy-image.tar:$(IMAGE)

dist: ## Write the Linux binaries, the chart, the systemd unit and checksums to dist/
	@$(INSTALL) helm
	rm -rf dist
	GOARCH=amd64 $(RELEASE_BUILD) -o dist/oauth-proxy-$(VERSION)-linux-amd64 ./cmd/oauth-proxy
	GOARCH=arm64 $(RELEASE_BUILD) -o dist/oauth-proxy-$(VERSION)-linux-arm64 ./cmd/oauth-proxy
	helm package deploy/helm --version $(VERSION) --app-version $(VERSION) --destination dist
	cp LICENSE config.example.yaml deploy/systemd/oauth-proxy.service dist/
	cd dist && sums=$$(sha256sum -- *) && echo "$$sums" >SHA256SUMS
