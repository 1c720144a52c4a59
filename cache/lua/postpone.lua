#!lua flags=allow-oom
-- Makes a debt wait in a queue: 'agenda', 'retries' or 'searches'. It never brings back one
-- whose trust is deleted. Unless its grant had expired, it counts as failing from now on.
-- Keys: owed, failing, agenda, retries, searches, searched, ended.
--include with_debts
local id, at, searched, queue = unpack(ARGV)
local since = redis.call('ZSCORE', shard .. 'owed', id)
if not since then return 'ok' end
if searched == '1' then redis.call('SADD', shard .. 'searched', id) end
if queue == 'agenda' then
  redis.call('ZADD', shard .. 'agenda', at, 'g' .. id)
else
  redis.call('ZADD', shard .. queue, at, id)
  redis.call('ZREM', shard .. 'agenda', 'g' .. id)
end
local expiry = tonumber((endedEntry(id) or ''):sub(18)) or 0
if expiry == 0 or expiry > tonumber(since) then redis.call('ZADD', shard .. 'failing', since, id) end
return 'ok'
