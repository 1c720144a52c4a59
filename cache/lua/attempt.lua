#!lua flags=allow-oom
-- Counts an attempt in a window that begins with the first, unless the limit is
-- used up. A repeat of an attempt that was counted is allowed again, and counts once.
-- It runs on a full Redis too, so that a person can sign in to revoke.
-- Returns 1 or 0 for allowed, the window's milliseconds left, and the attempts under way.
-- KEYS: the counter, the set of the ids of the attempts under way.
local counter, underWay = KEYS[1], KEYS[2]
local id, limit, window, longestAttempt = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
if redis.call('SISMEMBER', underWay, id) == 1 then return { 1, 0, 0 } end
if tonumber(redis.call('GET', counter) or 0) >= limit then
  return { 0, redis.call('PTTL', counter), redis.call('SCARD', underWay) }
end
redis.call('INCR', counter)
redis.call('PEXPIRE', counter, window, 'NX')
redis.call('SADD', underWay, id)
-- The set never outlasts the counter, so nothing is given back to a later window.
if redis.call('PTTL', counter) > longestAttempt then
  redis.call('PEXPIRE', underWay, longestAttempt)
else
  redis.call('PEXPIREAT', underWay, redis.call('PEXPIRETIME', counter))
end
return { 1, 0, 0 }
