-- Included by the scripts that end delegations.
-- Keys: e:<consumer>, k:<id>, ends, agenda, owed, retries, searches, searched, g:<id>, a:<id>.
local shard = KEYS[1]

-- Release 0.1.0 knows only the agenda. So a debt that waits in retries stays on the
-- agenda too, this many milliseconds later, and going back to that release loses none.
local fallbackDelay = 3600000

-- owe makes a delegation a debt, which may be claimed from claimAt on. It can
-- then be neither approved nor exchanged.
local function owe(id, consumer, since, claimAt)
  redis.call('SREM', shard .. 'e:' .. consumer, id)
  redis.call('DEL', shard .. 'k:' .. id)
  redis.call('ZREM', shard .. 'ends', id)
  redis.call('ZADD', shard .. 'owed', 'NX', since, id)
  redis.call('ZADD', shard .. 'agenda', claimAt, 'g' .. id)
end

-- describe returns id, grant, access token, since and searched. A revoked debt has
-- the grant. An expired one still has its access token, because only Go can seal a grant.
local function describe(id)
  return {
    id,
    redis.call('GET', shard .. 'g:' .. id),
    redis.call('GET', shard .. 'a:' .. id),
    redis.call('ZSCORE', shard .. 'owed', id),
    redis.call('SISMEMBER', shard .. 'searched', id) == 1 and 'searched',
  }
end

-- unlist takes a delegation out of every queue.
local function unlist(id)
  redis.call('ZREM', shard .. 'ends', id)
  redis.call('ZREM', shard .. 'owed', id)
  redis.call('ZREM', shard .. 'agenda', 'g' .. id)
  redis.call('ZREM', shard .. 'retries', id)
  redis.call('ZREM', shard .. 'searches', id)
  redis.call('SREM', shard .. 'searched', id)
end
