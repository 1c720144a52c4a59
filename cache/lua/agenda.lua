#!lua flags=no-writes
-- Returns the earliest time in each of a shard's queues, or 0 for an empty one.
-- Keys: agenda, retries, searches.
local times = {}
for i, name in ipairs({ 'agenda', 'retries', 'searches' }) do
  times[i] = tonumber(redis.call('ZRANGE', KEYS[1] .. name, '0', '0', 'WITHSCORES')[2] or 0)
end
return times
