#!lua
-- Spends a nonce on an access token that has not ended, and notes the time of its use.
-- Returns the verdict and the shared Keystone token.
-- Keys: a:<id>, e:<consumer>, k:<id>, used. ARGV: the nonce's, id, now or 0.
--include with_records
--include with_nonce
local id = ARGV[7]
local verdict = withNonce(function()
  local usable = redis.call('EXISTS', shard .. 'a:' .. id) == 1
    and redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 1
  if usable and ARGV[8] ~= '0' then redis.call('HSET', shard .. 'used', id, ARGV[8]) end
  return usable and 'ok' or 'ended'
end)
return { verdict, verdict == 'ok' and redis.call('GET', shard .. 'k:' .. id) }
