#!lua flags=allow-oom
-- Reads consumer, access token, request token and approval at one instant. The
-- tokens of a deleted consumer are left out. Either id may be empty.
-- Keys: c:<consumer>, a:<token>, r:<token>, v:<token>. ARGV: consumer id, token id.
--include with_records
local consumer = ARGV[1] ~= '' and redis.call('GET', shard .. 'c:' .. ARGV[1])
local id = ARGV[2]
if id == '' then return { consumer, false, false, false } end
local access = live('a:' .. id)
local request = not access and live('r:' .. id)
return { consumer, access, request, request and redis.call('GET', shard .. 'v:' .. id) }
