# docker build --build-arg VERSION=0.1.0 --tag oauth-proxy:0.1.0 .
#
# With --build-arg SOURCE=prebuilt no base image is pulled: the context then holds
# the binary and the certificates. That is how `make image` uses this file.
ARG SOURCE=compiled

FROM --platform=$BUILDPLATFORM docker.io/library/golang:1.26 AS compiled
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=dev
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/oauth-proxy ./cmd/oauth-proxy \
    && cp LICENSE /etc/ssl/certs/ca-certificates.crt /out/

FROM scratch AS prebuilt
COPY oauth-proxy LICENSE ca-certificates.crt /out/

FROM $SOURCE AS files

FROM scratch
ARG VERSION=dev
LABEL org.opencontainers.image.title=oauth-proxy \
      org.opencontainers.image.version=$VERSION \
      org.opencontainers.image.licenses=Apache-2.0
COPY --from=files /out/oauth-proxy /usr/local/bin/oauth-proxy
COPY --from=files /out/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=files /out/LICENSE /usr/share/doc/oauth-proxy/LICENSE
ENV PATH=/usr/local/bin
USER 65532:65532
EXPOSE 5001 9090
ENTRYPOINT ["/usr/local/bin/oauth-proxy"]
CMD ["serve"]
