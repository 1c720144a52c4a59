#!lua
-- Spends a nonce that belongs to no consumer of this store.
-- KEYS: the nonce.
local attempt, keep = unpack(ARGV)
local holder = redis.call('SET', KEYS[1], attempt, 'NX', 'GET', 'PX', keep)
return (not holder or holder == attempt) and 'ok' or 'replay'
