#!lua flags=allow-oom
-- Runs one command on one key, also on a full Redis, which the worker must be
-- able to drain.
-- KEYS: the key. ARGV: the command, and its arguments after the key.
return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
