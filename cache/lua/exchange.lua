#!lua
-- Replaces an approved request token with its access token, once.
-- Keys: v:<request>, e:<consumer>, g:<id>, a:<id>, ends.
-- ARGV: the nonce's, request token id, delegation id, access token, expiry or 0.
--include with_records
--include with_nonce
--include with_requests
return withNonce(function()
  local request, id, expiry = ARGV[7], ARGV[8], ARGV[10]
  local approval = redis.call('GET', shard .. 'v:' .. request)
  if not approval or label(approval) ~= id or redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 0 then
    return 'ended'
  end
  dropRequest(request, consumer)
  redis.call('SET', shard .. 'a:' .. id, ARGV[9])
  redis.call('DEL', shard .. 'g:' .. id)
  if expiry == '0' then
    redis.call('ZREM', shard .. 'ends', id)
  else
    redis.call('ZADD', shard .. 'ends', expiry, id)
  end
  return 'ok'
end)
