#!lua
-- Replaces a consumer, and never brings back a deleted one.
-- Keys: c:<id>. ARGV: id, record.
return redis.call('SET', KEYS[1] .. 'c:' .. ARGV[1], ARGV[2], 'XX') and 'ok' or 'unknown'
