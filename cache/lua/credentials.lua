#!lua flags=allow-oom
-- Reads a consumer and a token at one instant. The tokens of a deleted consumer are left out.
-- Either id may be empty, and the consumer '*' is that of the access token. Returns: the
-- consumer without controls, or with them; the access token, its consumer's revision and
-- its last use; the request token, its approval, and whether that has ended.
-- Keys: c:<consumer>, k:<consumer>, e:<consumer>, a:<token>, r:<token>, v:<token>, owed, used.
--include with_records
local consumer, id = unpack(ARGV)
local access, revision = false, false
if id ~= '' then access, revision = live('a:' .. id) end
-- An ended delegation keeps its record if that did not open, or if it has expired.
if access and redis.call('ZSCORE', shard .. 'owed', id) then access = false end
if consumer == '*' then consumer = access and label(access) or '' end

local plain = consumer ~= '' and redis.call('GET', shard .. 'c:' .. consumer)
local controlled = consumer ~= '' and not plain and select(2, revisionOf(consumer))
if id == '' then return { plain, controlled } end
if access then return { plain, controlled, access, revision, redis.call('HGET', shard .. 'used', id) } end
local request = live('r:' .. id)
local approval = request and redis.call('GET', shard .. 'v:' .. id)
local ended = approval and #approval > 0 and not isLive(label(approval), label(request):sub(-32))
return { plain, controlled, false, false, false, request, approval, ended and 'ended' }
