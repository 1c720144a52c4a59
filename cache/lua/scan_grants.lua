#!lua flags=allow-oom
-- Returns the ids of some of a consumer's delegations, and after them the next cursor.
-- Keys: e:<consumer>. ARGV: consumer id, cursor, about how many.
local found = redis.call('SSCAN', KEYS[1] .. 'e:' .. ARGV[1], ARGV[2], 'COUNT', ARGV[3])
local ids = found[2]
ids[#ids + 1] = found[1]
return ids
