-- Included, after with_records, by the scripts that spend a nonce. Their own arguments begin at afterNonce.
-- Keys: n:<digest>, c:<consumer>, q:<consumer>, q:<spender>.
local shard, consumer, digest, attempt, keepNonce, rateLimit, revisionRead, spender, share = KEYS[1], unpack(ARGV, 1, 8)
local afterNonce = 9

local function countInSecond(name)
  local used = redis.call('INCR', shard .. 'q:' .. name)
  if used == 1 then redis.call('PEXPIRE', shard .. 'q:' .. name, '1000') end
  return used
end

-- withNonce spends the nonce, runs change, and returns its verdict. The nonce
-- keeps the verdict, so that a repeat of one attempt changes nothing and gets
-- the same answer. With forgetRefusal, a request over the rate limit spends no nonce.
local function withNonce(change, forgetRefusal)
  local nonce, limit = shard .. 'n:' .. digest, tonumber(rateLimit)
  local spent = redis.call('GET', nonce)
  if spent then
    return spent:sub(1, #attempt) == attempt and spent:sub(#attempt + 1) or 'replay'
  end
  local revision = revisionOf(consumer)
  if not revision then return 'ended' end
  if revision ~= revisionRead then return 'changed' end

  local allowed = true
  if limit > 0 then
    local used = countInSecond(consumer)
    allowed = (spender ~= '' and countInSecond(spender) <= tonumber(share)) or used <= limit
    -- A refused request must not be good for a replay later, but a flood must
    -- not fill Redis with nonces either.
    if not allowed and (forgetRefusal or used > 10 * limit) then return 'rate' end
  end
  local verdict = allowed and change() or 'rate'
  redis.call('SET', nonce, attempt .. verdict, 'PX', keepNonce)
  return verdict
end
