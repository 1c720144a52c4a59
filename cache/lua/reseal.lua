#!lua flags=allow-oom
-- Replaces a value only if nobody has changed or removed it, and keeps its
-- expiry. Returns 1 if it did.
-- KEYS: the record.
local old, new = unpack(ARGV)
if redis.call('GET', KEYS[1]) ~= old then return 0 end
redis.call('SET', KEYS[1], new, 'KEEPTTL')
return 1
