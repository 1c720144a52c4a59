#!lua flags=allow-oom
-- Returns three lists. The first has up to count ids after the marker from each consumer's
-- ordered list: of one consumer, or of all in the shard if only is ''. The second has as many
-- entries of ended grants, if withEnded is 1. The third names the consumers whose ordered
-- list differs from their set, because an earlier release has changed only the set.
-- Keys: consumers, e:<consumer>, o:<consumer>, ended.
--include with_records
--include with_consumers
--include with_ended
local only, marker, count, withEnded = unpack(ARGV)
local ids, stale, upTo = {}, {}, '+'
for _, consumer in ipairs(only == '' and allConsumers() or { only }) do
  local ordered = shard .. 'o:' .. consumer
  local agrees = redis.call('ZCARD', ordered) == redis.call('SCARD', shard .. 'e:' .. consumer)
  local found = redis.call('ZRANGE', ordered, '(' .. marker, upTo, 'BYLEX', 'LIMIT', '0', count)
  for _, id in ipairs(found) do
    ids[#ids + 1] = id
    agrees = agrees and isLive(id, consumer)
  end
  -- The page is full up to here, so later ids of other consumers are not needed.
  if #found == tonumber(count) then upTo = '[' .. found[#found] end
  if not agrees then stale[#stale + 1] = consumer end
end
local after = marker == '' and '-' or '(' .. packed(marker) .. 'z'
local ended = withEnded == '1' and redis.call('ZRANGE', shard .. 'ended', after, '+', 'BYLEX', 'LIMIT', '0', count) or {}
return { ids, ended, stale }
