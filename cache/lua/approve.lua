#!lua
-- Gives a request token its one approval, if the delegation has not ended.
-- Keys: r:<request>, v:<request>, g:<id>, c:<consumer>, e:<consumer>, ends, searches.
-- ARGV: request token id, delegation id, consumer id, approval, grant, now, expiry.
--include with_records
local request, id, approval = ARGV[1], ARGV[2], ARGV[4]
if not live('r:' .. request) then return 'ended' end
local earlier = redis.call('GET', shard .. 'v:' .. request)
if earlier and label(earlier) ~= id then return 'authorized' end
if redis.call('SISMEMBER', shard .. 'e:' .. ARGV[3], id) == 0 then return 'ended' end
if earlier then return 'ok' end
if tonumber(ARGV[6]) >= tonumber(ARGV[7]) then return 'ended' end

redis.call('SET', shard .. 'v:' .. request, approval, 'PXAT', redis.call('PEXPIRETIME', shard .. 'r:' .. request))
redis.call('SET', shard .. 'g:' .. id, ARGV[5])
redis.call('ZREM', shard .. 'searches', id)
redis.call('ZADD', shard .. 'ends', ARGV[7], id)
return 'ok'
