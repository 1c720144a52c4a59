#!lua flags=allow-oom
-- Ends an attempt that is under way, and takes it off the count if it succeeded.
-- A repeat changes nothing.
-- KEYS: the counter, the set of the ids of the attempts under way.
local counter, underWay = KEYS[1], KEYS[2]
local id, succeeded = ARGV[1], ARGV[2] == '1'
if redis.call('SREM', underWay, id) == 1 and succeeded then
  local count = tonumber(redis.call('GET', counter) or 0)
  if count > 0 then redis.call('SET', counter, count - 1, 'KEEPTTL') end
end
return 'ok'
