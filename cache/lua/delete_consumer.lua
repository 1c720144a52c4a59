#!lua flags=allow-oom
-- Ends a consumer, and with it all its tokens, at constant cost. The agenda
-- leads the worker to what is left.
-- Keys: c:<id>, k:<id>, consumers, agenda, deleted.
local shard, id, cleanUpAt, entries = KEYS[1], ARGV[1], ARGV[2], { unpack(ARGV, 3) }
redis.call('DEL', shard .. 'c:' .. id, shard .. 'k:' .. id)
redis.call('ZREM', shard .. 'consumers', unpack(entries))
redis.call('ZADD', shard .. 'agenda', 'NX', cleanUpAt, 'c' .. id)
redis.call('SADD', shard .. 'deleted', id)
return 'ok'
