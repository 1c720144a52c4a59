package sandbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const clusterMasters, clusterSlots = 3, 16384

// RedisCluster is three masters with a replica each.
type RedisCluster struct {
	// Masters and Replicas are the roles at the start. Replicas[i] follows Masters[i].
	Masters, Replicas []*RedisNode
}

// Nodes returns masters and replicas.
func (c *RedisCluster) Nodes() []*RedisNode { return slices.Concat(c.Masters, c.Replicas) }

// StartRedisCluster returns once a failover could succeed. So that a busy
// machine causes none, the nodes are patient until SetFailoverAfter.
func (s *Sandbox) StartRedisCluster(ctx context.Context, g *RedisGuard) (*RedisCluster, error) {
	var nodes []*RedisNode
	for i := range 2 * clusterMasters {
		node, err := s.startClusterNode(ctx, g, i, nodes)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, node)
	}
	c := &RedisCluster{Masters: nodes[:clusterMasters], Replicas: nodes[clusterMasters:]}
	// Nodes tell each other their news at half this interval.
	if err := c.configure(ctx, "cluster-node-timeout", "1000"); err != nil {
		return nil, err
	}
	for i, master := range c.Masters {
		err := pollRedis(ctx, "a replica to find its master", func() error {
			id, err := master.Admin.Do(ctx, "cluster", "myid").Text()
			return errors.Join(err, c.Replicas[i].Admin.ClusterReplicate(ctx, id).Err())
		})
		if err != nil {
			return nil, err
		}
	}
	if err := pollRedis(ctx, "the cluster to form", func() error { return c.formed(ctx) }); err != nil {
		return nil, err
	}
	errs := []error{c.SetFailoverAfter(ctx, time.Minute)}
	for _, master := range c.Masters {
		errs = append(errs, master.AwaitReplica(ctx))
	}
	return c, errors.Join(errs...)
}

func (s *Sandbox) startClusterNode(ctx context.Context, g *RedisGuard, index int, others []*RedisNode) (*RedisNode, error) {
	bus, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	conf := []string{"cluster-enabled yes", "cluster-port " + Port(bus), "cluster-replica-validity-factor 0", "cluster-replica-no-failover yes"}
	if g != nil {
		conf = append(conf, "tls-cluster yes")
	}
	node, err := s.StartRedisNode(ctx, g, conf...)
	if err != nil {
		return nil, err
	}
	errs := []error{node.Admin.Do(ctx, "cluster", "set-config-epoch", index+1).Err()}
	if index < clusterMasters {
		first, next := index*clusterSlots/clusterMasters, (index+1)*clusterSlots/clusterMasters
		errs = append(errs, node.Admin.Do(ctx, "cluster", "addslotsrange", first, next-1).Err())
	}
	for _, other := range others {
		errs = append(errs, other.Admin.Do(ctx, "cluster", "meet", "127.0.0.1", Port(node.Address), Port(bus)).Err())
	}
	return node, errors.Join(errs...)
}

func (c *RedisCluster) formed(ctx context.Context) error {
	for _, node := range c.Nodes() {
		info, infoErr := node.Admin.ClusterInfo(ctx).Result()
		view, viewErr := node.Admin.ClusterNodes(ctx).Result()
		if err := errors.Join(infoErr, viewErr); err != nil {
			return err
		}
		if !strings.Contains(info, "cluster_state:ok") || strings.Count(view, "slave") < clusterMasters || strings.Contains(view, "fail ") {
			return fmt.Errorf("%s sees:\n%s", node.Address, view)
		}
	}
	return nil
}

// SetFailoverAfter sets how long a master may be silent before it is replaced.
func (c *RedisCluster) SetFailoverAfter(ctx context.Context, silence time.Duration) error {
	return errors.Join(
		c.configure(ctx, "cluster-node-timeout", strconv.FormatInt(silence.Milliseconds(), 10)),
		c.configure(ctx, "cluster-replica-no-failover", "no"))
}

func (c *RedisCluster) configure(ctx context.Context, setting, value string) error {
	var errs []error
	for _, node := range c.Nodes() {
		if node.Running() {
			errs = append(errs, node.Admin.ConfigSet(ctx, setting, value).Err())
		}
	}
	return errors.Join(errs...)
}
