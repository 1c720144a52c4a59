//go:build e2e

package cluster

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const chart = "../../helm"

var (
	kubeContext   = flag.String("context", "", "the kubectl context to test on")
	hostAddress   = flag.String("host-address", "", "the IP address at which pods reach this machine")
	image         = flag.String("image", "", "this checkout's image, as repository:tag")
	releasedImage = flag.String("released-image", "", "the last release's image, as repository:tag")
	releasedChart = flag.String("released-chart", "", "the directory of the last release's chart")

	namespace = sandbox.UniqueName("oauth-proxy-test")
	keystone  *sandbox.Keystone
	// nodeAddress is where this machine reaches the cluster's node ports.
	nodeAddress string
)

func TestMain(m *testing.M) {
	flag.Parse()
	code, err := runInNamespace(context.Background(), m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		code = cmp.Or(code, 1)
	}
	os.Exit(code)
}

func runInNamespace(ctx context.Context, m *testing.M) (code int, err error) {
	if *kubeContext == "" || *image == "" || *releasedImage == "" || *releasedChart == "" {
		return 0, errors.New("run these tests with: make cluster-test CONTEXT=... HOST_ADDRESS=IP")
	}
	if address, err := netip.ParseAddr(*hostAddress); err != nil || address.IsUnspecified() || address.IsLoopback() {
		return 0, fmt.Errorf("HOST_ADDRESS is %q, and must be the IP address at which pods reach this machine", *hostAddress)
	}
	addresses, err := kubectl(ctx, "get", "nodes", `--output=jsonpath={.items[0].status.addresses[?(@.type=="InternalIP")].address}`)
	if err != nil {
		return 0, err
	}
	nodeAddress, _, _ = strings.Cut(addresses, " ")

	box, err := sandbox.New()
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	if keystone, err = box.StartKeystone(ctx, sandbox.KeystoneOptions{}); err != nil {
		return 0, err
	}

	if _, err := kubectl(ctx, "create", "namespace", namespace); err != nil {
		return 0, err
	}
	fmt.Printf("Testing in the namespace %s of the context %s.\n", namespace, *kubeContext)
	defer func() {
		_, deleteErr := kubectl(ctx, "delete", "namespace", namespace, "--timeout="+patience.String())
		err = errors.Join(err, deleteErr)
	}()
	if _, err := kubectl(ctx, "label", "namespace", namespace, "pod-security.kubernetes.io/enforce=restricted"); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

func kubectl(ctx context.Context, args ...string) (string, error) {
	return run(ctx, "kubectl", append([]string{"--context", *kubeContext, "--namespace", namespace}, args...))
}

func helm(ctx context.Context, args ...string) (string, error) {
	return run(ctx, "helm", append([]string{"--kube-context", *kubeContext, "--namespace", namespace}, args...))
}

// run returns the standard output. An error holds all that an operator would have seen.
func run(ctx context.Context, program string, args []string) (string, error) {
	var stderr strings.Builder
	command := exec.CommandContext(ctx, program, args...)
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s%s", program, args[4], err, out, &stderr)
	}
	return string(out), nil
}

// expose lets pods reach a server on loopback until the test ends, and returns the address for them.
func expose(t *testing.T, server string) string {
	t.Helper()
	listener := harness.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", net.JoinHostPort(*hostAddress, "0")))(t)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			pod, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(t.Context(), pod, server)
		}
	}()
	return listener.Addr().String()
}

func relay(ctx context.Context, pod net.Conn, server string) {
	defer pod.Close()
	local, err := new(net.Dialer).DialContext(ctx, "tcp", server)
	if err != nil {
		return
	}
	go func() {
		defer local.Close()
		_, _ = io.Copy(local, pod)
	}()
	_, _ = io.Copy(pod, local)
}
