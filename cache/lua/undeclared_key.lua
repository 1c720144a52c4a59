#!lua
-- Reads a key that it does not declare, as the store's scripts do. Redis and
-- Valkey allow that within one Cluster slot, and some look-alikes refuse it.
-- Keys: undeclared, which never exists.
return redis.call('EXISTS', KEYS[1] .. 'undeclared')
