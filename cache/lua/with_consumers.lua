-- Included by the scripts that go through a shard's consumers.
-- Keys: consumers.
local shard = KEYS[1]

local function allConsumers()
  local ids = redis.call('ZRANGE', shard .. 'consumers', '(/', '(0', 'BYLEX')
  for i, entry in ipairs(ids) do ids[i] = entry:sub(2) end
  return ids
end
