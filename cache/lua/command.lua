#!lua
-- Runs one command on one key. It fails on a Redis that is full or read-only.
-- KEYS: the key. ARGV: the command, and its arguments after the key.
return redis.call(ARGV[1], KEYS[1], unpack(ARGV, 2))
