-- Included by the scripts that end delegations.
-- Keys: e:<consumer>, o:<consumer>, k:<id>, g:<id>, a:<id>, ends, ended, agenda, owed, failing, retries, searches, searched, used.
--include with_ended
--include with_ranks

-- dropLive takes a delegation out of its consumer's two lists, and reports whether it was live.
local function dropLive(id, consumer)
  redis.call('ZREM', shard .. 'o:' .. consumer, id)
  return redis.call('SREM', shard .. 'e:' .. consumer, id) == 1
end

-- pacedScore puts first the debts whose Keystone tokens may still be valid.
local function pacedScore(id)
  return string.format('%.13f', pacedRank + (tonumber(redis.call('HGET', shard .. 'used', id) or '') or 0) / lastUsePerRank)
end

-- owe makes a delegation a debt, which may be claimed from claimAt on. It can then be neither
-- approved nor exchanged. If it had been approved, it is listed as an ended grant.
local function owe(id, consumer, since, claimAt)
  if dropLive(id, consumer) then
    redis.call('DEL', shard .. 'k:' .. id)
    if not redis.call('ZSCORE', shard .. 'searches', id) then
      redis.call('ZADD', shard .. 'ended', '0', packed(id) .. 'o' .. (redis.call('ZSCORE', shard .. 'ends', id) or '0'))
    end
  end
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
  for _, queue in ipairs({ 'ends', 'owed', 'failing', 'retries', 'searches' }) do redis.call('ZREM', shard .. queue, id) end
  redis.call('ZREM', shard .. 'agenda', 'g' .. id)
  redis.call('SREM', shard .. 'searched', id)
end
