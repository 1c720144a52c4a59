#!lua
-- Replaces a consumer, and never brings back a deleted one.
-- Keys: c:<id>.
local id, record = unpack(ARGV)
return redis.call('SET', KEYS[1] .. 'c:' .. id, record, 'XX') and 'ok' or 'unknown'
