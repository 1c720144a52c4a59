#!lua
-- Spends a nonce on an access token that has not ended. Returns the verdict and the shared
-- Keystone token. It notes the use, unless now is 0, or the login may fail and has no such token.
-- Keys: a:<id>, e:<consumer>, k:<id>, used.
--include with_records
--include with_nonce
local id, now, mayFail = unpack(ARGV, afterNonce)
local verdict = withNonce(function()
  return redis.call('EXISTS', shard .. 'a:' .. id) == 1 and isLive(id, consumer) and 'ok' or 'ended'
end)
if verdict ~= 'ok' then return { verdict, false } end
local shared = redis.call('GET', shard .. 'k:' .. id)
if now ~= '0' and (shared or mayFail == '0') then redis.call('HSET', shard .. 'used', id, now) end
return { verdict, shared }
