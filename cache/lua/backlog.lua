#!lua flags=allow-oom
-- Returns how many of a shard's debts are paced, how many are failing, and since when the oldest of those is owed.
-- Keys: agenda, failing, owed.
--include with_ranks
local shard = KEYS[1]
if redis.call('EXISTS', shard .. 'agenda', shard .. 'failing') == 0 then return { 0, 0, 0 } end
local first, oldest = redis.call('ZRANGE', shard .. 'failing', '0', '99', 'WITHSCORES'), 0
for i = 1, #first, 2 do
  if redis.call('ZSCORE', shard .. 'owed', first[i]) then
    oldest = tonumber(first[i + 1])
    break
  end
  redis.call('ZREM', shard .. 'failing', first[i]) -- Release 0.2.0 has deleted its trust.
end
return { redis.call('ZCOUNT', shard .. 'agenda', '-inf', '(' .. consumerRank), redis.call('ZCARD', shard .. 'failing'), oldest }
