#!lua flags=no-writes
-- Returns the time of a shard's next work, or nil.
-- Keys: agenda, ends.
local retry = redis.call('ZRANGE', KEYS[1] .. 'agenda', '0', '0', 'WITHSCORES')[2]
local ending = redis.call('ZRANGE', KEYS[1] .. 'ends', '0', '0', 'WITHSCORES')[2]
if retry and ending then return math.min(retry, ending) end
return tonumber(retry or ending or '')
