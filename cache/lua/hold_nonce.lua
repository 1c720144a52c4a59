#!lua
-- Spends a nonce that belongs to no consumer of this store.
-- KEYS: the nonce. ARGV: attempt id, milliseconds to keep it.
local holder = redis.call('SET', KEYS[1], ARGV[1], 'NX', 'GET', 'PX', ARGV[2])
return (not holder or holder == ARGV[1]) and 'ok' or 'replay'
