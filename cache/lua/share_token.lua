#!lua
-- Ends the claim to mint, and shares the token if its delegation lives. A repeat
-- of the attempt does nothing, since the token may have been revoked meanwhile.
-- Keys: a:<id>, k:<id>, l:<id>, n:<attempt>. ARGV: id, attempt id, token, milliseconds to keep it.
--include with_records
local id = ARGV[1]
if not redis.call('SET', shard .. 'n:' .. ARGV[2], '1', 'NX', 'PX', '60000') then return 'ok' end
redis.call('DEL', shard .. 'l:' .. id)
if tonumber(ARGV[4]) > 0 and live('a:' .. id) then
  redis.call('SET', shard .. 'k:' .. id, ARGV[3], 'PX', ARGV[4])
end
return 'ok'
