#!lua flags=allow-oom
-- Claims a debt that was never tried. It takes the work that fell due last, so that
-- no backlog delays a fresh revocation or expiry. Returns the debt, now hidden from
-- other callers; or {'again'} after a bounded step of other work; or {} if nothing is due.
-- Delegations that end by their time are taken up to swept. which is 'any', 'paced' or 'unpaced'.
-- Keys: agenda, ends, retries, deleted, and those of what it finds.
--include with_records
--include with_requests
--include with_debts
local now, hideUntil, swept, which = unpack(ARGV)
local batch = 200

local function last(name, upTo, from)
  local found = redis.call('ZRANGE', shard .. name, upTo, from, 'BYSCORE', 'REV', 'LIMIT', '0', '1', 'WITHSCORES')
  return found[1], tonumber(found[2] or '')
end

-- oweAsStored returns false if the delegation has no record, and then drops what is left of it.
local function oweAsStored(id, since, claimAt)
  local record = redis.call('GET', shard .. 'g:' .. id) or redis.call('GET', shard .. 'a:' .. id)
  if not record or record == '' then
    unlist(id)
    return false
  end
  owe(id, label(record), since, claimAt)
  return true
end

-- retire takes one step in cleaning up a deleted consumer.
local function retire(consumer)
  local ids = redis.call('SRANDMEMBER', shard .. 'e:' .. consumer, batch)
  for _, id in ipairs(ids) do owe(id, consumer, now, pacedScore(id)) end
  if #ids == 0 then
    ids = redis.call('ZRANGE', shard .. 'p:' .. consumer, 0, batch - 1)
    for _, id in ipairs(ids) do dropRequest(id, consumer) end
  end
  if #ids == 0 then
    redis.call('DEL', shard .. 'o:' .. consumer)
    redis.call('ZREM', shard .. 'agenda', 'c' .. consumer)
    redis.call('SREM', shard .. 'deleted', consumer)
  else
    redis.call('ZADD', shard .. 'agenda', consumerRank, 'c' .. consumer)
    redis.call('SADD', shard .. 'deleted', consumer)
  end
end

local id, since, entry, due
if which == 'paced' then
  entry = last('agenda', '(' .. consumerRank, '-inf')
elseif which == 'unpaced' then
  entry = last('agenda', now, consumerRank)
  -- Expired delegations join the paced ones.
  local expired = entry and {} or redis.call('ZRANGE', shard .. 'ends', '-inf', swept, 'BYSCORE', 'LIMIT', '0', batch, 'WITHSCORES')
  for i = 1, #expired, 2 do oweAsStored(expired[i], expired[i + 1], pacedScore(expired[i])) end
  if #expired > 0 then return { 'again' } end
else
  id, since = last('ends', swept, '-inf')
  entry, due = last('agenda', now, '-inf')
end

if entry and (not id or due > since) then
  id, since = entry:sub(2), now
  if entry:sub(1, 1) == 'c' then
    retire(id)
    return { 'again' }
  end
  -- Release 0.2.0 keeps a debt on the agenda while it waits for a retry.
  if redis.call('ZSCORE', shard .. 'retries', id) then
    redis.call('ZREM', shard .. 'agenda', entry)
    return { 'again' }
  end
end
if not id then return {} end
return oweAsStored(id, since, hideUntil) and describe(id) or { 'again' }
