#!lua flags=no-writes
-- Returns how many of a shard's delegations have not ended.
-- Keys: consumers, e:<consumer>, ends.
--include with_consumers
local now = unpack(ARGV)
local count = 0
for _, consumer in ipairs(allConsumers()) do count = count + redis.call('SCARD', shard .. 'e:' .. consumer) end
return count > 0 and math.max(count - redis.call('ZCOUNT', shard .. 'ends', '-inf', now), 0) or 0
