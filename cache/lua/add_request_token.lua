#!lua
-- Stores a request token, unless its consumer has too many that are pending.
-- Each call drops a bounded number of expired ones from that list.
-- Keys: r:<id>, p:<consumer>. ARGV: the nonce's, id, record, now, expiry,
-- milliseconds to keep the record, most pending.
--include with_records
--include with_nonce
return withNonce(function()
  local id, keep, most = ARGV[7], ARGV[11], tonumber(ARGV[12])
  local pending = shard .. 'p:' .. consumer
  local listed = redis.call('ZCARD', pending)
  local expired = redis.call('ZCOUNT', pending, '-inf', ARGV[9])
  local unexpired = listed - expired
  if expired > 0 then
    listed = listed - redis.call('ZREMRANGEBYRANK', pending, 0, math.min(expired, 100) - 1)
  end
  if most > 0 and unexpired >= most then return 'pending' end

  redis.call('SET', shard .. 'r:' .. id, ARGV[8], 'PX', keep)
  redis.call('ZADD', pending, ARGV[10], id)
  redis.call('PEXPIRE', pending, keep, listed == 0 and 'NX' or 'GT')
  return 'ok'
end)
