#!lua
-- Counts a wrong verifier. The last that is allowed ends the request token and
-- makes its delegation a debt.
-- Keys: r:<request>, w:<request>. ARGV: the nonce's, request token id, delegation id, limit, now.
--include with_records
--include with_nonce
--include with_requests
--include with_debts
return withNonce(function()
  local request, id, now = ARGV[7], ARGV[8], ARGV[10]
  local expiry = redis.call('PEXPIRETIME', shard .. 'r:' .. request)
  if expiry < 0 then return 'ended' end
  if redis.call('INCR', shard .. 'w:' .. request) < tonumber(ARGV[9]) then
    redis.call('PEXPIREAT', shard .. 'w:' .. request, expiry)
    return 'ok'
  end
  dropRequest(request, consumer)
  if redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 1 then owe(id, consumer, now, now) end
  return 'ok'
end)
