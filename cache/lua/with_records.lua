-- Included by the scripts that follow a record to its consumer.
local shard = KEYS[1]

-- label is the id that a sealed value carries in clear.
local function label(sealed) return sealed:sub(2, 1 + sealed:byte(1)) end

-- live returns a token's record, unless its consumer is deleted.
local function live(name)
  local sealed = redis.call('GET', shard .. name)
  return sealed and #sealed > 0 and redis.call('EXISTS', shard .. 'c:' .. label(sealed)) == 1 and sealed
end
