#!lua flags=allow-oom
-- Ends some of a consumer's request tokens, and returns how many.
-- Keys: p:<consumer>.
--include with_requests
local consumer, count = unpack(ARGV)
local ids = redis.call('ZRANGE', shard .. 'p:' .. consumer, 0, count - 1)
for _, id in ipairs(ids) do dropRequest(id, consumer) end
return #ids
