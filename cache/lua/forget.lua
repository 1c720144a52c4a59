#!lua flags=allow-oom
-- Removes all that a shard holds of a delegation.
-- Keys: a:<id>, g:<id>, k:<id>, l:<id>, e:<consumer>, used. ARGV: id, consumer id.
--include with_debts
local id = ARGV[1]
redis.call('DEL', shard .. 'a:' .. id, shard .. 'g:' .. id, shard .. 'k:' .. id, shard .. 'l:' .. id)
redis.call('SREM', shard .. 'e:' .. ARGV[2], id)
redis.call('HDEL', shard .. 'used', id)
unlist(id)
return 'ok'
