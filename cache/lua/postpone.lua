#!lua flags=allow-oom
-- Makes a debt wait in a queue. It never brings back one that is paid.
-- Keys: owed, agenda, retries, searches, searched.
-- ARGV: id, time, 1 if its trust was searched for, the queue's name, 1 to keep it off the agenda.
--include with_debts
local id, at, queue = ARGV[1], ARGV[2], ARGV[4]
if not redis.call('ZSCORE', shard .. 'owed', id) then return 'ok' end
if ARGV[3] == '1' then redis.call('SADD', shard .. 'searched', id) end
if queue ~= 'agenda' then
  redis.call('ZADD', shard .. queue, at, id)
  at = at + fallbackDelay
end
if ARGV[5] == '1' then
  redis.call('ZREM', shard .. 'agenda', 'g' .. id)
else
  redis.call('ZADD', shard .. 'agenda', at, 'g' .. id)
end
return 'ok'
