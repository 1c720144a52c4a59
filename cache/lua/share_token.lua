#!lua
-- Ends the claim to mint, and shares the token if its delegation lives. A repeat
-- of the attempt does nothing, since the token may have been revoked meanwhile.
-- Keys: a:<id>, k:<id>, l:<id>, n:<attempt>.
--include with_records
local id, attempt, token, keep = unpack(ARGV)
if not redis.call('SET', shard .. 'n:' .. attempt, '1', 'NX', 'PX', '60000') then return 'ok' end
redis.call('DEL', shard .. 'l:' .. id)
if tonumber(keep) > 0 and live('a:' .. id) then
  redis.call('SET', shard .. 'k:' .. id, token, 'PX', keep)
end
return 'ok'
