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
          files: ["${base-path}/proxy/**", "${base-path}/keystone/**", "${base-path}/cache/**", "!$test"]
          allow: [github.com/oauthproxy/oauth-proxy/oauth]
          deny:
            - { pkg: github.com/oauthproxy/oauth-proxy, desc: "of our packages, proxy, keystone and cache import only oauth" }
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
      # Tests and the local cloud start programs and hold made-up passwords.
      - path: (_test\.go$|^(e2e|dev/cloud|internal/sandbox)/)
        linters: [gosec]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/oauthproxy/oauth-proxy]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
