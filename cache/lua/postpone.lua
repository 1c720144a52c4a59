#!lua flags=allow-oom
-- Hides a debt until later. It never brings back one that is paid.
-- Keys: owed, agenda, searched. ARGV: id, time, 1 if its trust was searched for.
local shard, id = KEYS[1], ARGV[1]
if redis.call('ZSCORE', shard .. 'owed', id) then
  redis.call('ZADD', shard .. 'agenda', ARGV[2], 'g' .. id)
  if ARGV[3] == '1' then redis.call('SADD', shard .. 'searched', id) end
end
return 'ok'
