#!lua flags=allow-oom
-- Replaces a consumer if it is still as it was read, and puts it under the key that
-- fits its controls. It runs on a full Redis, where a consumer must still be stopped.
-- Keys: c:<id>, k:<id>.
--include with_records
local id, asRead, record, letter = unpack(ARGV)
local current = redis.call('GET', shard .. 'c:' .. id) or select(2, revisionOf(id))
if not current then return 'unknown' end
if current == record then return 'ok' end
if current ~= asRead then return 'changed' end
redis.call('DEL', shard .. 'c:' .. id, shard .. 'k:' .. id)
redis.call('SET', shard .. letter .. ':' .. id, record)
return 'ok'
