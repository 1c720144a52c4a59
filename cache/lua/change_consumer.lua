#!lua flags=allow-oom
-- Replaces a consumer if it is still as it was read, and puts it under the key that
-- fits its controls. It runs on a full Redis, where a consumer must still be stopped.
-- Keys: c:<id>, k:<id>. ARGV: id, record as read, new record, 'c' or 'k'.
--include with_records
local id = ARGV[1]
local current = redis.call('GET', shard .. 'c:' .. id) or select(2, revisionOf(id))
if not current then return 'unknown' end
if current == ARGV[3] then return 'ok' end
if current ~= ARGV[2] then return 'changed' end
redis.call('DEL', shard .. 'c:' .. id, shard .. 'k:' .. id)
redis.call('SET', shard .. ARGV[4] .. ':' .. id, ARGV[3])
return 'ok'
