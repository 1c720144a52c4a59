-- Included by the scripts that end request tokens.
-- Keys: r:<id>, v:<id>, w:<id>, p:<consumer>, p:<label>.
local shard = KEYS[1]

-- dropRequest reports whether the request token was still there.
local function dropRequest(id, consumer)
  local record = redis.call('GET', shard .. 'r:' .. id)
  redis.call('DEL', shard .. 'r:' .. id, shard .. 'v:' .. id, shard .. 'w:' .. id)
  redis.call('ZREM', shard .. 'p:' .. consumer, id)
  -- A published consumer's is also listed under its label, which stands for the client's address.
  local size = record and record:byte(1) or 0
  if size > 1 + #consumer then redis.call('ZREM', shard .. 'p:' .. record:sub(2, 1 + size), id) end
  return size > 0
end
