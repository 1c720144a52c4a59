#!lua flags=allow-oom
-- Takes or renews a lease, such as the right to search for lost trusts. Returns 0 if another has it.
-- KEYS: the lease.
local wanting, keep = unpack(ARGV)
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= wanting then return 0 end
if keep == '0' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], wanting, 'PX', keep) end
return 1
