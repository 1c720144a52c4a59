#!lua flags=allow-oom
-- Returns the ids of some of a consumer's delegations, and after them the next cursor. With
-- repair, it also adds them to the consumer's ordered list.
-- Keys: e:<consumer>, o:<consumer>.
local consumer, cursor, count, repair = unpack(ARGV)
local next, ids = unpack(redis.call('SSCAN', KEYS[1] .. 'e:' .. consumer, cursor, 'COUNT', count))
if repair == '1' then
  for _, id in ipairs(ids) do redis.call('ZADD', KEYS[1] .. 'o:' .. consumer, '0', id) end
end
ids[#ids + 1] = next
return ids
