#!lua flags=allow-oom
-- Removes a trust's pointer, unless it points to another delegation.
-- KEYS: the bucket.
local field, id = unpack(ARGV)
if redis.call('HGET', KEYS[1], field) == id then redis.call('HDEL', KEYS[1], field) end
return 'ok'
