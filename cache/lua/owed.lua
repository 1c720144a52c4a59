#!lua flags=no-writes
-- Returns the number of a shard's debts and the time of the oldest. Delegations that
-- have ended count too, though no worker has made debts of them yet.
-- Keys: owed, ends, searches, deleted, e:<consumer>.
local shard, now = KEYS[1], ARGV[1]
local count, oldest = 0, tonumber(now)

local function countUpTo(name, upTo)
  local n = redis.call('ZCOUNT', shard .. name, '-inf', upTo)
  if n > 0 then
    count = count + n
    oldest = math.min(oldest, redis.call('ZRANGE', shard .. name, '0', '0', 'WITHSCORES')[2])
  end
end

countUpTo('ends', now)
if redis.call('EXISTS', shard .. 'owed', shard .. 'searches', shard .. 'deleted') == 0 then return { count, oldest } end
countUpTo('owed', '+inf')
local lost = redis.call('ZRANGE', shard .. 'searches', '-inf', now, 'BYSCORE', 'LIMIT', '0', '1000', 'WITHSCORES')
for i = 1, #lost, 2 do
  if not redis.call('ZSCORE', shard .. 'owed', lost[i]) then
    count, oldest = count + 1, math.min(oldest, lost[i + 1])
  end
end
for _, consumer in ipairs(redis.call('SRANDMEMBER', shard .. 'deleted', 1000)) do
  count = count + redis.call('SCARD', shard .. 'e:' .. consumer)
end
return { count, oldest }
