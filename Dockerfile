# docker build --build-arg VERSION=0.3.0 --tag oauth-proxy:0.3.0 .
#
# `make image` pulls no base image: it puts a local directory in the place of the stage "build".

# The Makefile takes its RELEASE_GO from this line.
ARG GO_VERSION=1.26.12

FROM --platform=$BUILDPLATFORM docker.io/library/golang:$GO_VERSION AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=devel
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/oauth-proxy ./cmd/oauth-proxy \
    && cp LICENSE /etc/ssl/certs/ca-certificates.crt /out/

FROM scratch
ARG VERSION=devel
LABEL org.opencontainers.image.title=oauth-proxy \
      org.opencontainers.image.version=$VERSION \
      org.opencontainers.image.licenses=Apache-2.0
COPY --from=build /out/oauth-proxy /usr/local/bin/oauth-proxy
COPY --from=build /out/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /out/LICENSE /usr/share/doc/oauth-proxy/LICENSE
ENV PATH=/usr/local/bin
USER 65532:65532
EXPOSE 5001 9090
ENTRYPOINT ["/usr/local/bin/oauth-proxy"]
CMD ["serve"]
