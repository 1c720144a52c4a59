#!lua flags=allow-oom
-- Ends a delegation in any state, even a forgotten one, and makes it a debt. The
-- grant that replaces the access token holds no secret.
-- Keys: a:<id>, g:<id>, searches, retries.
--include with_debts
local id, consumer, grant, now, claimAt = unpack(ARGV)
owe(id, consumer, now, claimAt)
redis.call('DEL', shard .. 'a:' .. id, shard .. 'k:' .. id)
redis.call('SET', shard .. 'g:' .. id, grant)
redis.call('ZREM', shard .. 'searches', id)
redis.call('ZREM', shard .. 'retries', id)
return 'ok'
