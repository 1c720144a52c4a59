// Package cache keeps the records of package oauth in Redis: standalone, behind
// Sentinel, or as a Cluster. Despite its name it is the database, and nothing in
// it may be evicted.
//
// It owns the key layout, the sealing of records and the scripts that make each
// step atomic; docs/redis.md describes them. It knows nothing of HTTP, of
// Keystone, or of who may do what.
package cache
