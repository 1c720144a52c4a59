#!lua flags=allow-oom
-- Runs one command on one key, also on a full Redis, where people must be able to
-- find and end delegations. Unlike a bare read, it fails on a read-only Redis,
-- which may have missed a revocation.
-- KEYS: the key. ARGV: the command, and its arguments after the key.
return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
