#!lua flags=allow-oom
-- Replaces the entry of an ended grant, or removes it if new is ''. With an old entry, it
-- does so only if that is still there. Returns 1 if it did.
-- Keys: ended.
--include with_ended
local id, old, new = unpack(ARGV)
local entry = endedEntry(id)
if not entry or old ~= '' and entry ~= old then return 0 end
redis.call('ZREM', shard .. 'ended', entry)
if new ~= '' then redis.call('ZADD', shard .. 'ended', '0', new) end
return 1
