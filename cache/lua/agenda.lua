#!lua flags=no-writes
-- Returns the earliest time among a shard's unpaced debts, its retries and its searches, and
-- then 1 more than the latest use of its paced debts. Each is 0 for an empty queue.
-- Keys: agenda, retries, searches.
--include with_ranks
local function score(name, ...)
  return tonumber(redis.call('ZRANGE', KEYS[1] .. name, ...)[2] or 0)
end
local paced = score('agenda', '(' .. consumerRank, '-inf', 'BYSCORE', 'REV', 'LIMIT', '0', '1', 'WITHSCORES')
return {
  score('agenda', consumerRank, '+inf', 'BYSCORE', 'LIMIT', '0', '1', 'WITHSCORES'),
  score('retries', '0', '0', 'WITHSCORES'),
  score('searches', '0', '0', 'WITHSCORES'),
  paced > 0 and 1 + math.max(paced - pacedRank, 0) * lastUsePerRank or 0,
}
