#!lua
-- Returns {'ok', token} if a Keystone token is shared. Otherwise one attempt at
-- a time gets {'claimed'}, and the others {'ok'}.
-- Keys: a:<id>, k:<id>, l:<id>. ARGV: id, attempt id, milliseconds to hold the claim.
--include with_records
local id, attempt = ARGV[1], ARGV[2]
if not live('a:' .. id) then return { 'ended', false } end
local shared = redis.call('GET', shard .. 'k:' .. id)
if shared then return { 'ok', shared } end
local holder = redis.call('SET', shard .. 'l:' .. id, attempt, 'NX', 'GET', 'PX', ARGV[3])
return { (not holder or holder == attempt) and 'claimed' or 'ok', false }
