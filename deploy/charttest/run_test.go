//go:build e2e

package charttest

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// running is the rendered proxy container as a process.
type running struct {
	*sandbox.Process
	container
	// addresses holds the loopback address that stands for each port of the pod.
	addresses map[int32]string
}

// start runs the binary with the container's files, arguments and environment.
// Two more variables move the listeners from every address to loopback.
func start(t *testing.T, r release) running {
	t.Helper()
	p := running{container: prepare(t, r, "proxy"), addresses: map[int32]string{}}
	harness.Equal(t, "a command in place of the image's entry point", p.container.Command, nil)
	settings, env := p.settings(t), slices.Clone(p.env)
	for variable, address := range map[string]string{"OAUTH_PROXY_LISTEN": settings.Listen, "OAUTH_PROXY_ADMIN_LISTEN": settings.AdminListen} {
		number := int32(harness.Must(strconv.Atoi(sandbox.Port(address)))(t))
		p.addresses[number] = harness.Must(sandbox.FreeAddress())(t)
		env = append(env, variable+"="+p.addresses[number])
	}
	p.Process = harness.Must(harness.Sandbox(t).Start(t.Context(), sandbox.Command{
		Name: name, Path: harness.Must(sandbox.Binary(t.Context()))(t), Args: p.args, Env: env,
		Ready: func(ctx context.Context) error { return p.probe(ctx, p.StartupProbe) },
	}))(t)
	return p
}

func (p running) address(portName string) string { return p.addresses[port(p.Container, portName)] }

func (p running) probe(ctx context.Context, probe *corev1.Probe) error {
	client := sandbox.NewClient("http://" + p.address(probe.HTTPGet.Port.String()))
	_, err := client.Expect(ctx, sandbox.Request{Method: http.MethodGet, Path: probe.HTTPGet.Path}, http.StatusOK)
	return err
}

// service returns the address to which the release's Service leads.
func (p running) service(t *testing.T, r release) string {
	return p.address(get[*corev1.Service](t, r, name).Spec.Ports[0].TargetPort.String())
}

func TestTheRenderedInstallServesTheFiveStepsPassesItsTestAndDrains(t *testing.T) {
	ctx, keystone := t.Context(), harness.Keystone(t)
	redis := harness.Must(harness.Sandbox(t).StartRedis(ctx))(t)
	user := harness.Must(keystone.Admin.CreateServiceUser(ctx))(t)
	key := harness.Must(sandbox.Run(ctx, ".", nil, harness.Must(sandbox.Binary(ctx))(t), "keygen"))(t)

	// The install of the guide, for a service user of another name and a machine that may be busy.
	values := []string{
		"--set=config.keystone.url=" + keystone.URL, "--set=config.redis.url=" + redis.URL(), "--set=existingSecret=oauth-proxy",
		"--set=config.keystone.username=" + user.Name, "--set=config.redis.timeout=10s",
	}
	r := render(t, values...).with("oauth-proxy", map[string]string{"keystone-password": user.Password, "encryption-keys": string(key)})
	p := start(t, r)
	harness.Check(t, errors.Join(p.probe(ctx, p.ReadinessProbe), p.probe(ctx, p.LivenessProbe)))

	e := harness.On(t, keystone).At("http://" + p.service(t, r))
	d := e.Delegation()
	mint := d.Mint()
	token := e.Token(mint)
	harness.Equal(t, "the token's user", token.User.ID, d.User.ID)
	e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
	e.Refused(mint, http.StatusUnauthorized)

	t.Run("helm test", func(t *testing.T) {
		harness.Equal(t, "the hook", r.pods()["check"].Annotations["helm.sh/hook"], "test")
		check := prepare(t, r, "check")
		harness.Equal(t, "the image", check.Image, p.Image)
		if out := harness.Must(sandbox.Run(ctx, check.dir, check.env, p.Path, check.args...))(t); !strings.Contains(string(out), "Redis") {
			t.Errorf("it says nothing of Redis:\n%s", out)
		}
		wrong := prepare(t, r[:len(r)-1].with("oauth-proxy", map[string]string{"keystone-password": "wrong", "encryption-keys": string(key)}), "check")
		if out, err := sandbox.Run(ctx, wrong.dir, wrong.env, p.Path, wrong.args...); err == nil {
			t.Errorf("it passes with a wrong password:\n%s", out)
		}
	})
	t.Run("the upgrade check", func(t *testing.T) {
		for change, fault := range map[string]string{
			"config.public_urls={http://" + p.service(t, r) + "}": "", // The catalog has not moved there.
			"config.trusted_proxies={10.0.0.0/33}":                "configuration",
			"config.keystone.url=" + keystone.URL + "/typo":       "Keystone",
			"config.redis.url=redis://" + redis.Address + "/1":    "store",
			"existingSecret=other-keys":                           "store",
		} {
			upgrade := render(t, slices.Concat(values, []string{"--is-upgrade", "--set=" + change})...).
				with("oauth-proxy", map[string]string{"keystone-password": user.Password, "encryption-keys": string(key)}).
				with("other-keys", map[string]string{"keystone-password": user.Password, "encryption-keys": sandbox.NewKey().Reveal()})
			check := prepare(t, upgrade, upgradeCheck)
			out, err := sandbox.Run(ctx, check.dir, check.env, p.Path, check.args...)
			said := regexp.MustCompile(`FAULT +` + fault).MatchString(fmt.Sprint(string(out), err))
			if want := fault != ""; (err != nil) != want || said != want {
				t.Errorf("%s: want the fault %q, got %v after:\n%s", change, fault, err, out)
			}
		}
	})
	t.Run("alerts and dashboard name only exported metrics", func(t *testing.T) {
		checkQueries(t, render(t, everything), "http://"+p.address("admin"))
	})

	p.Signal(syscall.SIGTERM)
	harness.Eventually(t, "the readiness probe fails", func() bool { return p.probe(ctx, p.ReadinessProbe) != nil })
	harness.Check(t, p.Wait(ctx))
}

func TestTheProxyServesTheCertificateOfTheTLSSecret(t *testing.T) {
	// The test server stands in for Keystone, and lends its certificate for 127.0.0.1.
	upstream := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) }))
	defer upstream.Close()
	certificate := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: upstream.Certificate().Raw}))
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: harness.Must(x509.MarshalPKCS8PrivateKey(upstream.TLS.Certificates[0].PrivateKey))(t)})
	redis := harness.Must(harness.Sandbox(t).StartRedis(t.Context()))(t)

	r := render(t, trial, "--set=trialRedis.enabled=false,tls.secretName=listener,config.keystone.url="+upstream.URL+",config.redis.url="+redis.URL(),
		valuesFile(t, `
config: {keystone: {tls: {ca_file: /etc/authority/tls.crt}}}
extraVolumes: [{name: authority, secret: {secretName: listener}}]
extraVolumeMounts: [{name: authority, mountPath: /etc/authority}]`))
	p := start(t, r.with("listener", map[string]string{corev1.TLSCertKey: certificate, corev1.TLSPrivateKeyKey: string(key)}))
	harness.Check(t, p.probe(t.Context(), p.ReadinessProbe))

	req := harness.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+p.service(t, r)+"/v3", nil))(t)
	resp, err := upstream.Client().Do(req)
	harness.Check(t, err)
	defer resp.Body.Close()
	harness.Equal(t, "the status", resp.StatusCode, http.StatusTeapot)
}
