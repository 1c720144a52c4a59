#!lua flags=allow-oom
-- Removes a trust's pointer, unless it points to another delegation.
-- KEYS: the bucket. ARGV: field, delegation id.
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] then redis.call('HDEL', KEYS[1], ARGV[1]) end
return 'ok'
