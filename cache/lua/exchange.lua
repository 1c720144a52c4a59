#!lua
-- Replaces an approved request token with its access token, once.
-- Keys: v:<request>, e:<consumer>, g:<id>, a:<id>, ends.
--include with_records
--include with_nonce
--include with_requests
local request, id, access, expiry = unpack(ARGV, afterNonce)
return withNonce(function()
  local approval = redis.call('GET', shard .. 'v:' .. request)
  if not approval or label(approval) ~= id or not isLive(id, consumer) then
    return 'ended'
  end
  dropRequest(request, consumer)
  redis.call('SET', shard .. 'a:' .. id, access)
  redis.call('DEL', shard .. 'g:' .. id)
  if expiry == '0' then
    redis.call('ZREM', shard .. 'ends', id)
  else
    redis.call('ZADD', shard .. 'ends', expiry, id)
  end
  return 'ok'
end)
