#!lua
-- Counts a wrong verifier. The last that is allowed ends the request token and
-- makes its delegation a debt.
-- Keys: r:<request>, w:<request>.
--include with_records
--include with_nonce
--include with_requests
--include with_debts
local request, id, limit, now = unpack(ARGV, afterNonce)
return withNonce(function()
  local expiry = redis.call('PEXPIRETIME', shard .. 'r:' .. request)
  if expiry < 0 then return 'ended' end
  if redis.call('INCR', shard .. 'w:' .. request) < tonumber(limit) then
    redis.call('PEXPIREAT', shard .. 'w:' .. request, expiry)
    return 'ok'
  end
  dropRequest(request, consumer)
  if isLive(id, consumer) then owe(id, consumer, now, now) end
  return 'ok'
end)
