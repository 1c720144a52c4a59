#!lua flags=allow-oom
-- Ends some of a consumer's request tokens, and returns how many.
-- Keys: p:<consumer>. ARGV: consumer id, how many at most.
--include with_requests
local ids = redis.call('ZRANGE', shard .. 'p:' .. ARGV[1], 0, ARGV[2] - 1)
for _, id in ipairs(ids) do dropRequest(id, ARGV[1]) end
return #ids
