// Command clientconfig logs in as most Go programs for OpenStack do, with the
// entry of clouds.yaml that OS_CLOUD names. For each line of its input, it stores
// an object of that name in the container that its argument names.
package main

import (
	"bufio"
	"context"
	"log"
	"os"
	"strings"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"
	"github.com/gophercloud/gophercloud/v2/openstack/objectstorage/v1/objects"
	"github.com/gophercloud/utils/v2/openstack/clientconfig"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: clientconfig CONTAINER")
	}
	if err := store(context.Background(), os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func connect(ctx context.Context) (*gophercloud.ServiceClient, error) {
	options, err := clientconfig.AuthOptions(nil)
	if err != nil {
		return nil, err
	}
	options.AllowReauth = true // Without it, gophercloud gets no second token, whatever the credential.
	provider, err := openstack.AuthenticatedClient(ctx, *options)
	if err != nil {
		return nil, err
	}
	return openstack.NewObjectStorageV1(provider, gophercloud.EndpointOpts{})
}

func store(ctx context.Context, container string) error {
	swift, err := connect(ctx)
	if err != nil {
		return err
	}
	names := bufio.NewScanner(os.Stdin)
	for names.Scan() {
		content := objects.CreateOpts{Content: strings.NewReader(names.Text())}
		if err := objects.Create(ctx, swift, container, names.Text(), content).Err; err != nil {
			return err
		}
	}
	return names.Err()
}
