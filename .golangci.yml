version: "2"

run:
  relative-path-mode: cfg
  build-tags: [e2e]
  timeout: 15m

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - forbidigo
    - gocheckcompilerdirectives
    - gocritic
    - gocyclo
    - godox
    - gosec
    - intrange
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
    - zerologlint
  settings:
    # Imports point one way: the command, then proxy, keystone and cache, then oauth.
    depguard:
      rules:
        oauth:
          list-mode: lax
          files: ["${base-path}/oauth/**", "!$test"]
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: oauth imports none of our packages }
            - { pkg: github.com/labstack, desc: HTTP belongs in proxy }
            - { pkg: github.com/redis, desc: Redis belongs in cache }
            - { pkg: github.com/gophercloud, desc: Keystone belongs in keystone }
        adapters:
          list-mode: lax
          files: ["${base-path}/keystone/**", "${base-path}/cache/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "of our packages, keystone and cache import only oauth" }
        # Inside proxy they point one way too: see proxy/doc.go.
        proxy:
          list-mode: lax
          files: ["${base-path}/proxy/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
            - github.com/oauthproxy/oauth-proxy/proxy/internal
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "of our packages, proxy imports only oauth and its own parts" }
        proxy-api-and-guard:
          list-mode: lax
          files: ["${base-path}/proxy/internal/api/**", "${base-path}/proxy/internal/guard/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
            - github.com/oauthproxy/oauth-proxy/proxy/internal/reply
            - github.com/oauthproxy/oauth-proxy/proxy/internal/request
            - github.com/oauthproxy/oauth-proxy/proxy/internal/upstream
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "api and guard import neither each other nor pages" }
        proxy-pages:
          list-mode: lax
          files: ["${base-path}/proxy/internal/pages/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
            - github.com/oauthproxy/oauth-proxy/proxy/internal/reply
            - github.com/oauthproxy/oauth-proxy/proxy/internal/request
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "pages imports only reply, request and oauth" }
        proxy-upstream-and-reply:
          list-mode: lax
          files: ["${base-path}/proxy/internal/upstream/**", "${base-path}/proxy/internal/reply/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
            - github.com/oauthproxy/oauth-proxy/proxy/internal/request
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "upstream and reply import only request and oauth" }
        proxy-request:
          list-mode: lax
          files: ["${base-path}/proxy/internal/request/**", "!$test"]
          allow:
            - github.com/oauthproxy/oauth-proxy/oauth
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "request imports only oauth" }
        echo:
          list-mode: lax
          files: ["${base-path}/proxy/**", "!${base-path}/proxy/internal/api/**", "!$test"]
          deny:
            - { pkg: github.com/labstack, desc: Echo belongs in proxy/internal/api }
        client:
          list-mode: lax
          files: ["${base-path}/cmd/os-oauth/**", "!$test"]
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy/oauth, desc: os-oauth speaks only HTTP }
            - { pkg: github.com/oauthproxy/oauth-proxy/cache, desc: os-oauth speaks only HTTP }
            - { pkg: github.com/oauthproxy/oauth-proxy/keystone, desc: os-oauth speaks only HTTP }
            - { pkg: github.com/oauthproxy/oauth-proxy/proxy, desc: os-oauth speaks only HTTP }
        fakes:
          list-mode: lax
          files: ["$all", "!${base-path}/internal/fake/**", "!$test"]
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy/internal/fake, desc: only tests import the fakes }
    exhaustive:
      default-signifies-exhaustive: true
    forbidigo:
      analyze-types: true
      forbid:
        - { pattern: '^testing\.\w+\.Skip(f|Now)?$', msg: a missing part fails the run }
    gocyclo:
      min-complexity: 20
    gosec:
      excludes:
        - G304 # The operator names the files to read.
        - G505 # OAuth 1.0 signs with HMAC-SHA1.
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests and their tools start programs and hold made-up passwords.
      - path: (_test\.go$|^(e2e|dev/cloud|dev/compat|internal/sandbox)/)
        linters: [gosec]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/oauthproxy/oauth-proxy]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
