#!lua flags=allow-oom
-- Adds a grant to the list of a user's ended ones, and returns the oldest that no longer fit.
-- KEYS: that list.
local id, endedAt, most, keep = unpack(ARGV)
redis.call('ZADD', KEYS[1], endedAt, id)
redis.call('PEXPIRE', KEYS[1], keep)
local excess = redis.call('ZRANGE', KEYS[1], 0, -most - 1)
if #excess > 0 then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, #excess - 1) end
return excess
