#!lua flags=allow-oom
-- Ends a request token that has no approval.
-- Keys: v:<request>. ARGV: request token id, consumer id.
--include with_requests
if redis.call('EXISTS', shard .. 'v:' .. ARGV[1]) == 1 then return 'authorized' end
dropRequest(ARGV[1], ARGV[2])
return 'ok'
