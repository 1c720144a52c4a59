#!lua flags=allow-oom
-- Replaces a value only if nobody has changed or removed it, and keeps its
-- expiry. Returns 1 if it did.
-- KEYS: the record. ARGV: old value, new value.
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'KEEPTTL')
return 1
