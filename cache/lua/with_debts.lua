-- Included by the scripts that end delegations.
-- Keys: e:<consumer>, k:<id>, ends, agenda, owed, searched, g:<id>, a:<id>.
local shard = KEYS[1]

-- owe makes a delegation a debt, which may be claimed from claimAt on. It can
-- then be neither approved nor exchanged.
local function owe(id, consumer, since, claimAt)
  redis.call('SREM', shard .. 'e:' .. consumer, id)
  redis.call('DEL', shard .. 'k:' .. id)
  redis.call('ZREM', shard .. 'ends', id)
  redis.call('ZADD', shard .. 'owed', 'NX', since, id)
  redis.call('ZADD', shard .. 'agenda', claimAt, 'g' .. id)
end

-- describe returns id, grant, access token, since and searched. A debt has one
-- of the two records: a script cannot seal, so it cannot turn one into the other.
local function describe(id)
  return {
    id,
    redis.call('GET', shard .. 'g:' .. id),
    redis.call('GET', shard .. 'a:' .. id),
    redis.call('ZSCORE', shard .. 'owed', id),
    redis.call('SISMEMBER', shard .. 'searched', id) == 1 and 'searched',
  }
end

local function unlist(id)
  redis.call('ZREM', shard .. 'ends', id)
  redis.call('ZREM', shard .. 'owed', id)
  redis.call('ZREM', shard .. 'agenda', 'g' .. id)
  redis.call('SREM', shard .. 'searched', id)
end
