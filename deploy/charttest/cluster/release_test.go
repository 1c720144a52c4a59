//go:build e2e

package cluster

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// patience is how long a rollout may take on a busy machine.
const patience = 5 * time.Minute

// release is one test's Helm release, with a service user, a key and a Redis of its own.
type release struct {
	t           *testing.T
	name        string
	user        sandbox.User
	key         string
	redis       *sandbox.Redis
	keystoneURL string
	// redisURL has no database number.
	redisURL string
	// notes is what the install printed.
	notes string
	// env sends requests through the Service, once the release is installed.
	env *harness.Env
}

func newRelease(t *testing.T, name string) *release {
	t.Helper()
	t.Parallel()
	r := &release{
		t: t, name: "oauth-proxy-" + name, key: sandbox.NewKey().Reveal(),
		user:  harness.Must(keystone.Admin.CreateServiceUser(t.Context()))(t),
		redis: harness.Must(harness.Sandbox(t).StartRedis(t.Context()))(t),
	}
	r.keystoneURL = "http://" + expose(t, strings.TrimPrefix(keystone.URL, "http://"))
	r.redisURL = "redis://" + expose(t, r.redis.Address)
	t.Cleanup(func() {
		ctx := context.WithoutCancel(t.Context())
		if t.Failed() {
			pods, _ := kubectl(ctx, "get", "pods", r.selector())
			logs, _ := kubectl(ctx, "logs", r.selector(), "--prefix", "--tail=15", "--ignore-errors")
			t.Logf("the pods, and the ends of their logs:\n%s%s", pods, logs)
		}
		if _, err := helm(ctx, "uninstall", r.name, "--ignore-not-found"); err != nil {
			t.Error(err)
		}
	})
	return r
}

func (r *release) selector() string { return "--selector=app.kubernetes.io/instance=" + r.name }

// address is the Service's, as the guides spell it.
func (r *release) address() string {
	return fmt.Sprintf("http://%s.%s.svc.cluster.local:5000", r.name, namespace)
}

func imageValues(image string) string {
	colon := strings.LastIndex(image, ":")
	return fmt.Sprintf("--set-string=image.repository=%s,image.tag=%s", image[:colon], image[colon+1:])
}

// secretsInValues gives the password and the key as values.
func (r *release) secretsInValues() string {
	return fmt.Sprintf("--set=config.keystone.password=%s,config.encryption_keys={%s}", r.user.Password, r.key)
}

// secret makes or replaces a Secret as an operator would, and returns the value that names it.
// Each further key is written as name=value.
func (r *release) secret(suffix string, further ...string) string {
	r.t.Helper()
	name := r.name + suffix
	args := []string{"create", "secret", "generic", name}
	for _, key := range append(further, "keystone-password="+r.user.Password, "encryption-keys="+r.key) {
		args = append(args, "--from-literal="+key)
	}
	r.kubectl("delete", "secret", name, "--ignore-not-found")
	r.kubectl(args...)
	return "--set=existingSecret=" + name
}

// install waits for the pods, and points env at the address that public_urls lists.
// The catalog is left as it is, and so names Keystone itself.
func (r *release) install(chart, image string, values ...string) {
	r.t.Helper()
	r.notes = r.helm(slices.Concat([]string{
		"install", r.name, chart, "--wait", "--timeout=" + patience.String(), imageValues(image),
		"--set=config.keystone.url=" + r.keystoneURL + ",config.keystone.timeout=2m,config.keystone.username=" + r.user.Name,
		"--set=config.redis.url=" + r.redisURL + "/0,config.redis.timeout=10s",
		"--set=config.public_urls={" + r.address() + "},service.type=NodePort,resources.requests.cpu=10m",
	}, values)...)

	// Clients use the Service's name, which this machine may not know. They reach it by its node port.
	nodePort := net.JoinHostPort(nodeAddress, r.kubectl("get", "service", r.name, "--output=jsonpath={.spec.ports[0].nodePort}"))
	r.env = harness.On(r.t, keystone).At(r.address())
	r.env.Client.HTTP.Transport = &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return (&net.Dialer{Timeout: 10 * time.Second}).DialContext(ctx, network, nodePort)
		},
	}
	r.eventually(func() sandbox.Request { return sandbox.Get("", "/v3") }, http.StatusOK)
}

func (r *release) kubectl(args ...string) string {
	r.t.Helper()
	return harness.Must(kubectl(r.t.Context(), args...))(r.t)
}

func (r *release) helm(args ...string) string {
	r.t.Helper()
	return harness.Must(helm(r.t.Context(), args...))(r.t)
}

func (r *release) tryUpgrade(args ...string) error {
	_, err := helm(r.t.Context(), slices.Concat([]string{"upgrade", r.name, chart, "--reuse-values", "--timeout=" + patience.String()}, args)...)
	return err
}

func (r *release) upgrade(args ...string) {
	r.t.Helper()
	harness.Check(r.t, r.tryUpgrade(append(args, "--wait")...))
}

// refused expects an upgrade to fail with words that match the pattern, and to leave the pods alone.
func (r *release) refused(pattern string, args ...string) {
	r.t.Helper()
	pods, generation := r.pods(), r.deployment("{.metadata.generation}")
	err := r.tryUpgrade(append(args, "--wait")...)
	r.t.Logf("the upgrade said: %v", err)
	if err == nil || !regexp.MustCompile(pattern).MatchString(err.Error()) {
		r.t.Fatalf("want a failure that matches %q", pattern)
	}
	harness.Equal(r.t, "the Deployment's generation", r.deployment("{.metadata.generation}"), generation)
	harness.Equal(r.t, "the pods", r.pods(), pods)
}

// rollBack returns to the install.
func (r *release) rollBack() {
	r.t.Helper()
	r.helm("rollback", r.name, "1", "--wait", "--timeout="+patience.String())
}

func (r *release) deployment(jsonPath string) string {
	r.t.Helper()
	return r.kubectl("get", "deployment", r.name, "--output=jsonpath="+jsonPath)
}

// pods names the proxy's pods that are ready and not on their way out.
func (r *release) pods() []string {
	r.t.Helper()
	const template = `{{range .items}}{{$pod := .metadata}}{{range .status.conditions}}` +
		`{{if and (eq .type "Ready") (eq .status "True") (not $pod.deletionTimestamp)}}{{$pod.name}} {{end}}{{end}}{{end}}`
	return strings.Fields(r.kubectl("get", "pods", r.selector()+",app.kubernetes.io/component=proxy", "--output=go-template="+template))
}

// replacePods deletes the pods that serve, and waits until as many others do.
func (r *release) replacePods() {
	r.t.Helper()
	old := r.pods()
	if len(old) == 0 {
		r.t.Fatal("no pod is ready")
	}
	r.kubectl(append([]string{"delete", "pods"}, old...)...)
	// Until they are available, a further upgrade may remove them in place of a failed revision's.
	r.await("new pods are available", func() bool {
		return len(r.pods()) == len(old) && r.deployment("{.status.availableReplicas}") == strconv.Itoa(len(old))
	})
}

// await is harness.Eventually for conditions that are slow to come true and costly to ask for.
func (r *release) await(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Second) {
		if time.Now().After(deadline) {
			r.t.Fatalf("waited %s in vain until %s", patience, what)
		}
	}
}

// eventually allows for the moment in which the Service does not lead to a ready pod yet.
func (r *release) eventually(request func() sandbox.Request, status int) {
	r.t.Helper()
	harness.Eventually(r.t, fmt.Sprintf("%s answers %d", request().Path, status), func() bool {
		_, err := r.env.Client.Expect(r.t.Context(), request(), status)
		return err == nil
	})
}

// serves expects a token for the delegation, which takes the right Keystone, password, Redis and key.
func (r *release) serves(d harness.Delegation) {
	r.t.Helper()
	r.eventually(d.Mint, http.StatusCreated)
}

// underTraffic sends signed requests while the changes run, and expects every one to succeed.
func (r *release) underTraffic(d harness.Delegation, changes func()) {
	r.t.Helper()
	stop, stopped := make(chan struct{}), make(chan struct{})
	var sent, failed int
	go func() {
		defer close(stopped)
		for tick := time.Tick(100 * time.Millisecond); ; sent++ {
			select {
			case <-stop:
				return
			case <-tick:
			}
			// Most ask for a request token, which does not wait for Keystone.
			request := sandbox.RequestToken(d.Consumer, d.User.ProjectID)
			if sent%10 == 0 {
				request = d.Mint()
			}
			if _, err := r.env.Client.Expect(r.t.Context(), request, http.StatusCreated); err != nil {
				failed++
				r.t.Errorf("at %s: %v", time.Now().Format(time.TimeOnly), err)
			}
		}
	}()
	defer func() {
		close(stop)
		<-stopped
		r.t.Logf("%d signed requests, %d failed", sent, failed)
		if sent < 10 {
			r.t.Error("too few requests to show anything")
		}
	}()
	changes()
}

// uninstall expects that nothing of the release stays but objects whose kind/name matches the pattern.
// The operator's own Secret has no label, and is not looked at.
func (r *release) uninstall(mayStay string) {
	r.t.Helper()
	r.helm("uninstall", r.name, "--wait")
	allowed := regexp.MustCompile("^(" + mayStay + ")$")
	var left []string
	defer func() { r.t.Logf("left after the uninstall: %v", left) }()
	r.await("the rest is gone", func() bool {
		left = strings.Fields(r.kubectl("get", "all,configmaps,secrets,persistentvolumeclaims,networkpolicies,poddisruptionbudgets", r.selector(), "--output=name"))
		return !slices.ContainsFunc(left, func(object string) bool { return !allowed.MatchString(object) })
	})
}
