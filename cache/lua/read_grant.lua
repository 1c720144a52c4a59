#!lua flags=allow-oom
-- Returns all that a shard knows of one grant, in the order of storedGrant's fields.
-- Keys: a:<id>, g:<id>, c:<consumer>, k:<consumer>, e:<consumer>, ends, ended, owed, agenda, used.
--include with_records
--include with_ended
local id = unpack(ARGV)
local access = redis.call('GET', shard .. 'a:' .. id)
local grant = not access and redis.call('GET', shard .. 'g:' .. id)
local record = access or grant
if not record or record == '' then return { false, false, endedEntry(id) } end

local consumer, usedAt = label(record), redis.call('HGET', shard .. 'used', id)
if not isLive(id, consumer) then
  return { access, grant, endedEntry(id), 'ended', redis.call('ZSCORE', shard .. 'owed', id), false, usedAt }
end
local revision, lapsesAt = revisionOf(consumer), grant and redis.call('ZSCORE', shard .. 'ends', id)
if not revision then
  return { access, grant, false, 'deleted', redis.call('ZSCORE', shard .. 'agenda', 'c' .. consumer), lapsesAt, usedAt }
end
return { access, grant, false, revision, false, lapsesAt, usedAt, redis.call('HGET', shard .. 'used', id .. '!') }
