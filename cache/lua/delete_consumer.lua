#!lua flags=allow-oom
-- Ends a consumer, and with it all its tokens, at constant cost. The agenda
-- leads the worker to what is left.
-- Keys: c:<id>, k:<id>, consumers, agenda, deleted. ARGV: id, time to clean up, entries...
local shard, id = KEYS[1], ARGV[1]
redis.call('DEL', shard .. 'c:' .. id, shard .. 'k:' .. id)
redis.call('ZREM', shard .. 'consumers', unpack(ARGV, 3))
redis.call('ZADD', shard .. 'agenda', 'NX', ARGV[2], 'c' .. id)
redis.call('SADD', shard .. 'deleted', id)
return 'ok'
