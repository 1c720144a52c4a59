package sandbox

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
)

//go:embed swift.py
var swiftScript string

// Without token_cache_time = -1, keystonemiddleware would admit a revoked token for five more minutes.
const swiftConf = `
[DEFAULT]
swift_dir = %s

[pipeline:main]
pipeline = healthcheck logging authtoken keystoneauth proxy

[filter:healthcheck]
use = egg:swift#healthcheck

[filter:logging]
use = egg:swift#proxy_logging

[filter:authtoken]
paste.filter_factory = keystonemiddleware.auth_token:filter_factory
www_authenticate_uri = %[2]s/v3
auth_type = password
auth_url = %[2]s/v3
user_id = %[3]s
password = %[4]s
project_id = %[5]s
delay_auth_decision = true
token_cache_time = -1

[filter:keystoneauth]
use = egg:swift#keystoneauth
operator_roles = member

[app:proxy]
use = egg:swift#proxy
account_autocreate = true
conn_timeout = 60
node_timeout = 60
`

// Swift is a running Swift of Debian 13, with one device. The role member may use a project's account.
type Swift struct {
	*Process
	URL string
}

// StartSwift starts a Swift that validates every request's token at identityURL,
// and adds it to the catalog. Call PointCatalog before this, and not after.
func (s *Sandbox) StartSwift(ctx context.Context, admin *Admin, identityURL string) (*Swift, error) {
	python, pythonErr := Debian13.Program("python3")
	dir, dirErr := s.Mkdir("swift")
	address, addressErr := FreeAddress()
	account, accountErr := admin.CreateMember(ctx, UniqueName("swift"), "admin")
	if err := cmp.Or(pythonErr, dirErr, addressErr, accountErr); err != nil {
		return nil, err
	}
	conf := fmt.Sprintf(swiftConf, dir, identityURL, account.ID, account.Password, account.ProjectID)
	if err := os.WriteFile(filepath.Join(dir, "proxy-server.conf"), []byte(conf), 0o600); err != nil {
		return nil, err
	}
	swift := &Swift{URL: "http://" + address}
	var err error
	swift.Process, err = s.Start(ctx, Command{
		Name: "swift", Dir: dir, Path: python, Args: []string{"-c", swiftScript, Port(address)},
		// Swift needs no names resolved, and eventlet's resolver is slow to load.
		Env:   []string{"PYTHONWARNINGS=ignore", "EVENTLET_NO_GREENDNS=yes"},
		Ready: Answers(swift.URL + "/healthcheck"),
	})
	if err != nil {
		return nil, err
	}
	return swift, admin.addToCatalog(ctx, "object-store", swift.AccountURL("%(project_id)s"))
}

// AccountURL is where a project keeps its containers.
func (s *Swift) AccountURL(projectID string) string { return s.URL + "/v1/AUTH_" + projectID }

func (a *Admin) addToCatalog(ctx context.Context, serviceType, url string) error {
	service, err := a.create(ctx, "service", serviceType, `,"type":`+Quote(serviceType))
	if err != nil {
		return err
	}
	endpoint := fmt.Sprintf(`{"endpoint":{"service_id":%s,"interface":"public","url":%s}}`, Quote(service.ID), Quote(url))
	return a.Call(ctx, http.MethodPost, "/v3/endpoints", endpoint, http.StatusCreated)
}
