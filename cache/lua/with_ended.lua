-- Included by the scripts that use the list of a shard's ended grants.
-- Keys: ended.
local shard = KEYS[1]

-- An entry of that list is the grant's id in 16 bytes, and then one of these:
--   'o' and the grant's expiry or 0, while its trust is owed and its record is still there;
--   's' and a sealed summary, after that.
-- All have the score 0, so they are in the order of their ids. A key for each would double their size.
local function packed(id)
  return (id:gsub('..', function(digits) return string.char(tonumber(digits, 16)) end))
end

local function endedEntry(id)
  local start = packed(id)
  return redis.call('ZRANGE', shard .. 'ended', '[' .. start, '[' .. start .. 'z', 'BYLEX', 'LIMIT', '0', '1')[1] or false
end

local function dropEnded(id)
  local entry = endedEntry(id)
  if entry then redis.call('ZREM', shard .. 'ended', entry) end
end
