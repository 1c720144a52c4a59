#!lua flags=allow-oom
-- Counts an attempt in a window that begins with the first. Returns the count
-- and the milliseconds that are left. It runs on a full Redis too, so that a
-- person can sign in to revoke.
-- KEYS: the counter. ARGV: the window in milliseconds.
local count = redis.call('INCR', KEYS[1])
redis.call('PEXPIRE', KEYS[1], ARGV[1], 'NX')
return { count, redis.call('PTTL', KEYS[1]) }
