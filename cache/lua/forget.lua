#!lua flags=allow-oom
-- Removes all that a shard holds of a delegation. If there is an entry, that takes its
-- place in the list of ended grants.
-- Keys: a:<id>, g:<id>, k:<id>, l:<id>, e:<consumer>, used, ended.
--include with_debts
local id, consumer, entry = unpack(ARGV)
redis.call('DEL', shard .. 'a:' .. id, shard .. 'g:' .. id, shard .. 'k:' .. id, shard .. 'l:' .. id)
redis.call('HDEL', shard .. 'used', id, id .. '!')
dropLive(id, consumer)
unlist(id)
dropEnded(id)
if entry ~= '' then redis.call('ZADD', shard .. 'ended', '0', entry) end
return 'ok'
