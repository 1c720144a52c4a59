#!lua
-- Spends a nonce on an access token that has not ended. Returns the verdict and
-- the shared Keystone token.
-- Keys: a:<id>, e:<consumer>, k:<id>. ARGV: the nonce's, id.
--include with_nonce
local id = ARGV[6]
local verdict = withNonce(function()
  local usable = redis.call('EXISTS', shard .. 'a:' .. id) == 1
    and redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 1
  return usable and 'ok' or 'ended'
end)
return { verdict, verdict == 'ok' and redis.call('GET', shard .. 'k:' .. id) }
