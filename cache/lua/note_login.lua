#!lua
-- Notes when a live grant's login succeeded, or when Keystone refused it. The other time is 0.
-- Keys: e:<consumer>, used.
--include with_records
local id, consumer, usedAt, refusedAt = unpack(ARGV)
if not isLive(id, consumer) then return 'ok' end
if usedAt ~= '0' then
  redis.call('HSET', shard .. 'used', id, usedAt)
  redis.call('HDEL', shard .. 'used', id .. '!')
elseif refusedAt ~= '0' then
  redis.call('HSET', shard .. 'used', id .. '!', refusedAt)
end
return 'ok'
