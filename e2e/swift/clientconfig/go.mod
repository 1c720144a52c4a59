module github.com/oauthproxy/oauth-proxy/e2e/swift/clientconfig

go 1.26.0

require (
	github.com/gophercloud/gophercloud/v2 v2.16.0
	github.com/gophercloud/utils/v2 v2.0.0-20250710092215-8f6f0255f600
)

require (
	github.com/gofrs/uuid/v5 v5.3.2 // indirect
	golang.org/x/sys v0.47.0 // indirect
	golang.org/x/text v0.27.0 // indirect
	gopkg.in/yaml.v3 v3.0.1 // indirect
)
