#!lua
-- Ends a request token, and makes its delegation a debt.
-- Keys: r:<request>, e:<consumer>.
--include with_records
--include with_nonce
--include with_requests
--include with_debts
local request, id, now = unpack(ARGV, afterNonce)
return withNonce(function()
  if redis.call('EXISTS', shard .. 'r:' .. request) == 0 then return 'ended' end
  dropRequest(request, consumer)
  if isLive(id, consumer) then owe(id, consumer, now, now) end
  return 'ok'
end)
