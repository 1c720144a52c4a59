#!lua
-- Ends a request token, and makes its delegation a debt.
-- Keys: r:<request>, e:<consumer>.
--include with_records
--include with_nonce
--include with_requests
--include with_debts
local request, id, now = unpack(ARGV, 7)
return withNonce(function()
  if redis.call('EXISTS', shard .. 'r:' .. request) == 0 then return 'ended' end
  dropRequest(request, consumer)
  if redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 1 then owe(id, consumer, now, now) end
  return 'ok'
end)
