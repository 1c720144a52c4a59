#!lua flags=allow-oom
-- Claims a debt that was never tried. It takes the work that fell due last, so that
-- no backlog delays a fresh revocation or expiry. Returns the debt, now hidden from
-- other callers; or {'again'} after a bounded step of other work; or {} if nothing is due.
-- Keys: agenda, ends, retries, deleted, and those of what it finds.
-- ARGV: now, end of the claim, the time up to which ended delegations are taken.
--include with_records
--include with_requests
--include with_debts
local now, hideUntil, swept = ARGV[1], ARGV[2], ARGV[3]

-- The agenda's scores are times, and the latest goes first. These two scores are
-- smaller than any real time. So a deleted consumer is cleaned up after all other
-- work, and its debts are paid after that.
local consumerRank, bulkRank, batch = 2, 1, 500

local function lastDue(name, upTo)
  local found = redis.call('ZRANGE', shard .. name, upTo, '-inf', 'BYSCORE', 'REV', 'LIMIT', '0', '1', 'WITHSCORES')
  return found[1], tonumber(found[2] or '')
end

-- retire takes one step in cleaning up a deleted consumer.
local function retire(consumer)
  local ids = redis.call('SRANDMEMBER', shard .. 'e:' .. consumer, batch)
  for _, id in ipairs(ids) do owe(id, consumer, now, bulkRank) end
  if #ids == 0 then
    ids = redis.call('ZRANGE', shard .. 'p:' .. consumer, 0, batch - 1)
    for _, id in ipairs(ids) do dropRequest(id, consumer) end
  end
  if #ids == 0 then
    redis.call('ZREM', shard .. 'agenda', 'c' .. consumer)
    redis.call('SREM', shard .. 'deleted', consumer)
  else
    redis.call('ZADD', shard .. 'agenda', consumerRank, 'c' .. consumer)
    redis.call('SADD', shard .. 'deleted', consumer)
  end
end

local id, since = lastDue('ends', swept)
local entry, due = lastDue('agenda', now)
if entry and (not id or due > since) then
  id, since = entry:sub(2), now
  if entry:sub(1, 1) == 'c' then
    retire(id)
    return { 'again' }
  end
  -- It has been tried, and is on the agenda only for release 0.1.0. See fallbackDelay.
  if redis.call('ZSCORE', shard .. 'retries', id) then
    redis.call('ZADD', shard .. 'agenda', now + fallbackDelay, entry)
    return { 'again' }
  end
end
if not id then return {} end

local record = redis.call('GET', shard .. 'g:' .. id) or redis.call('GET', shard .. 'a:' .. id)
if not record or record == '' then
  unlist(id)
  return { 'again' }
end
owe(id, label(record), since, hideUntil)
return describe(id)
