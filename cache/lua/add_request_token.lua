#!lua
-- Stores a request token, unless its consumer has too many that are pending. mostOwn is
-- above 0 for a published consumer. It limits those with the record's label, which stands
-- for the client's address, and few takes its place once half of all is taken. Each call
-- drops a bounded number of expired ones from its lists.
-- Keys: r:<id>, p:<consumer>, p:<label>.
--include with_records
--include with_nonce
local id, record, now, expiry, keep, most, mostOwn, few = unpack(ARGV, afterNonce)
local all, own = shard .. 'p:' .. consumer, shard .. 'p:' .. label(record)

local function pendingIn(list)
  local expired = redis.call('ZCOUNT', list, '-inf', now)
  local unexpired = redis.call('ZCARD', list) - expired
  if expired > 0 then redis.call('ZREMRANGEBYRANK', list, 0, math.min(expired, 100) - 1) end
  return unexpired
end

local function addTo(list)
  redis.call('ZADD', list, expiry, id)
  if redis.call('PEXPIRE', list, keep, 'GT') == 0 then redis.call('PEXPIRE', list, keep, 'NX') end
end

local function add()
  redis.call('SET', shard .. 'r:' .. id, record, 'PX', keep)
  addTo(all)
  if mostOwn ~= '0' then addTo(own) end
  return 'ok'
end

if mostOwn == '0' then
  return withNonce(function() return pendingIn(all) >= tonumber(most) and most ~= '0' and 'pending' or add() end)
end
-- Anyone can sign for this consumer, so a refusal stores nothing and uses nobody's allowance.
if redis.call('EXISTS', shard .. 'n:' .. digest) == 0 then
  local taken = pendingIn(all)
  if pendingIn(own) >= math.min(mostOwn, 2 * taken >= tonumber(most) and few or mostOwn) then return 'pending here' end
  if taken >= tonumber(most) then return 'pending' end
end
return withNonce(add, true)
