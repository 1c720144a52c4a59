#!lua
-- Returns {'ok', token} if a Keystone token is shared. Otherwise one attempt at
-- a time gets {'claimed'}, and the others {'ok'}.
-- Keys: a:<id>, k:<id>, l:<id>.
--include with_records
local id, attempt, hold = unpack(ARGV)
if not live('a:' .. id) then return { 'ended', false } end
local shared = redis.call('GET', shard .. 'k:' .. id)
if shared then return { 'ok', shared } end
local holder = redis.call('SET', shard .. 'l:' .. id, attempt, 'NX', 'GET', 'PX', hold)
return { (not holder or holder == attempt) and 'claimed' or 'ok', false }
