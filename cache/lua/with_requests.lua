-- Included by the scripts that end request tokens.
-- Keys: r:<id>, v:<id>, w:<id>, p:<consumer>.
local shard = KEYS[1]

local function dropRequest(id, consumer)
  redis.call('DEL', shard .. 'r:' .. id, shard .. 'v:' .. id, shard .. 'w:' .. id)
  redis.call('ZREM', shard .. 'p:' .. consumer, id)
end
