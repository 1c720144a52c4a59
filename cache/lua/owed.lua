#!lua flags=no-writes
-- Returns the number of a shard's debts and the time of the oldest. A delegation
-- past its end counts, though no worker has come to it yet.
-- Keys: owed, ends. ARGV: now.
local count, oldest = 0, tonumber(ARGV[1])
for name, upTo in pairs({ owed = '+inf', ends = ARGV[1] }) do
  local n = redis.call('ZCOUNT', KEYS[1] .. name, '-inf', upTo)
  if n > 0 then
    count = count + n
    oldest = math.min(oldest, redis.call('ZRANGE', KEYS[1] .. name, '0', '0', 'WITHSCORES')[2])
  end
end
return { count, oldest }
