#!lua flags=allow-oom
-- Ends a request token that has no approval.
-- Keys: v:<request>.
--include with_requests
local request, consumer = unpack(ARGV)
if redis.call('EXISTS', shard .. 'v:' .. request) == 1 then return 'authorized' end
dropRequest(request, consumer)
return 'ok'
