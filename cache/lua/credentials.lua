#!lua flags=allow-oom
-- Reads a consumer and a token at one instant. The tokens of a deleted consumer are
-- left out. Either id may be empty. Returns: the consumer without controls, or with
-- them; the access token, its consumer's revision and its last use; the request
-- token and its approval.
-- Keys: c:<consumer>, k:<consumer>, a:<token>, r:<token>, v:<token>, owed, used. ARGV: consumer id, token id.
--include with_records
local consumer, id = ARGV[1], ARGV[2]
local plain = consumer ~= '' and redis.call('GET', shard .. 'c:' .. consumer)
local controlled = consumer ~= '' and not plain and select(2, revisionOf(consumer))
if id == '' then return { plain, controlled } end
local access, revision = live('a:' .. id)
-- An ended delegation keeps its record if that did not open, or if it has just expired.
if access and redis.call('ZSCORE', shard .. 'owed', id) then access = false end
if access then return { plain, controlled, access, revision, redis.call('HGET', shard .. 'used', id) } end
local request = live('r:' .. id)
return { plain, controlled, false, false, false, request, request and redis.call('GET', shard .. 'v:' .. id) }
