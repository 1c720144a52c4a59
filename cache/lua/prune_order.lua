#!lua flags=allow-oom
-- Looks at some ids of a consumer's ordered list, and removes those that have ended. Returns
-- the last id if there may be more. At the end it returns 'short' if the list lacks some, or ''.
-- Keys: e:<consumer>, o:<consumer>, used.
--include with_records
local consumer, marker, count = unpack(ARGV)
local ordered = shard .. 'o:' .. consumer
local ids = redis.call('ZRANGE', ordered, '(' .. marker, '+', 'BYLEX', 'LIMIT', '0', count)
for _, id in ipairs(ids) do
  if not isLive(id, consumer) then
    redis.call('ZREM', ordered, id)
    redis.call('HDEL', shard .. 'used', id .. '!')
  end
end
if #ids == tonumber(count) then return ids[#ids] end
return redis.call('ZCARD', ordered) == redis.call('SCARD', shard .. 'e:' .. consumer) and '' or 'short'
