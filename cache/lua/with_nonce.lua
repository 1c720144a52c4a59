-- Included, after with_records, by the scripts that spend a nonce. Their ARGV begins with:
-- consumer id, digest, attempt id, milliseconds to keep the nonce, rate limit, revision.
-- Keys: n:<digest>, c:<consumer>, q:<consumer>.
local shard, consumer = KEYS[1], ARGV[1]

-- withNonce spends the nonce, runs change, and returns its verdict. The nonce
-- keeps the verdict, so that a repeat of one attempt changes nothing and gets
-- the same answer.
local function withNonce(change)
  local nonce, attempt, limit = shard .. 'n:' .. ARGV[2], ARGV[3], tonumber(ARGV[5])
  local spent = redis.call('GET', nonce)
  if spent then
    return spent:sub(1, #attempt) == attempt and spent:sub(#attempt + 1) or 'replay'
  end
  local revision = revisionOf(consumer)
  if not revision then return 'ended' end
  if revision ~= ARGV[6] then return 'changed' end

  local used = 0
  if limit > 0 then
    local counter = shard .. 'q:' .. consumer
    used = redis.call('INCR', counter)
    if used == 1 then redis.call('PEXPIRE', counter, '1000') end
    -- A refused request must not be good for a replay later, but a flood must
    -- not fill Redis with nonces either.
    if used > 10 * limit then return 'rate' end
  end
  local verdict = used > limit and 'rate' or change()
  redis.call('SET', nonce, attempt .. verdict, 'PX', ARGV[4])
  return verdict
end
