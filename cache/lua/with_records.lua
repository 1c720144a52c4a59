-- Included by the scripts that follow a record to its consumer.
local shard = KEYS[1]

-- label is the id that a sealed value carries in clear.
local function label(sealed) return sealed:sub(2, 1 + sealed:byte(1)) end

-- isLive reports whether a delegation has not ended.
local function isLive(id, consumer) return redis.call('SISMEMBER', shard .. 'e:' .. consumer, id) == 1 end

-- revisionOf returns false for a deleted consumer, and '' for one without controls.
-- For one with controls it returns its revision or 'disabled', and its record.
-- Release 0.1.0 left that record behind when it deleted a consumer, so the entry in the
-- list of consumers must be there too.
local function revisionOf(consumer)
  if redis.call('EXISTS', shard .. 'c:' .. consumer) == 1 then return '', false end
  local sealed = redis.call('GET', shard .. 'k:' .. consumer)
  if not sealed or #sealed == 0 or not redis.call('ZSCORE', shard .. 'consumers', '/' .. consumer) then return false, false end
  return label(sealed), sealed
end

-- live returns a token's record and its consumer's revision, unless that consumer is
-- deleted. The consumer's id is the end of the label.
local function live(name)
  local sealed = redis.call('GET', shard .. name)
  local revision = sealed and #sealed > 0 and revisionOf(label(sealed):sub(-32))
  return revision and sealed, revision
end
