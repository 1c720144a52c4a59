#!lua flags=allow-oom
-- Ends a delegation in any state, even a forgotten one, and makes it a debt. The
-- grant that replaces the access token holds no secret.
-- Keys: a:<id>, g:<id>, searches, retries. ARGV: id, consumer id, grant, now, time to claim.
--include with_debts
local id = ARGV[1]
redis.call('DEL', shard .. 'a:' .. id)
redis.call('SET', shard .. 'g:' .. id, ARGV[3])
redis.call('ZREM', shard .. 'searches', id)
redis.call('ZREM', shard .. 'retries', id)
owe(id, ARGV[2], ARGV[4], ARGV[5])
return 'ok'
