#!lua
-- Gives a request token its one approval, if the delegation has not ended.
-- Keys: r:<request>, v:<request>, g:<id>, c:<consumer>, e:<consumer>, ends, searches.
--include with_records
local request, id, consumer, approval, grant, now, lapsesAt = unpack(ARGV)
if not live('r:' .. request) then return 'ended' end
local earlier = redis.call('GET', shard .. 'v:' .. request)
if earlier and label(earlier) ~= id then return 'authorized' end
if not isLive(id, consumer) then return 'ended' end
if earlier then return 'ok' end
if tonumber(now) >= tonumber(lapsesAt) then return 'ended' end

redis.call('SET', shard .. 'v:' .. request, approval, 'PXAT', redis.call('PEXPIRETIME', shard .. 'r:' .. request))
redis.call('SET', shard .. 'g:' .. id, grant)
redis.call('ZREM', shard .. 'searches', id)
redis.call('ZADD', shard .. 'ends', lapsesAt, id)
return 'ok'
