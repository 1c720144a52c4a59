#!lua flags=allow-oom
-- Returns a master's mark and its stamps, and may first write this replica's stamp.
-- The mark is nil if this call made it. If the replica's last stamp is missing, no new one
-- is written: it would hide the loss from a caller that does not get this answer.
-- KEYS: both are named, so that Redis refuses the call while a moving slot has them on two masters.
local mark, stamps = KEYS[1], KEYS[2]
local fresh_mark, replica, last_stamp, new_stamp, max_stamps = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], tonumber(ARGV[5])

local found = redis.call('SET', mark, fresh_mark, 'NX', 'GET')
if new_stamp ~= '0' and (tonumber(redis.call('ZSCORE', stamps, replica)) or 0) >= last_stamp then
  redis.call('ZADD', stamps, 'GT', new_stamp, replica)
  redis.call('ZREMRANGEBYRANK', stamps, 0, -max_stamps - 1)
end
return {found, unpack(redis.call('ZRANGE', stamps, 0, -1, 'WITHSCORES'))}
