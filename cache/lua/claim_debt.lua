#!lua flags=allow-oom
-- Takes the work that fell due last, so that no backlog delays a fresh
-- revocation or expiry. Returns a debt, now hidden from other callers; or
-- {'again'} after a bounded step of other work; or {} if nothing is due.
-- Keys: agenda, ends, and those of what it finds. ARGV: now, end of the claim.
--include with_records
--include with_requests
--include with_debts
local now, hideUntil = ARGV[1], ARGV[2]

-- As times these are long past: a deleted consumer comes after all other work,
-- and its debts after that.
local consumerRank, bulkRank, batch = 2, 1, 500

local function lastDue(name)
  local found = redis.call('ZRANGE', shard .. name, now, '-inf', 'BYSCORE', 'REV', 'LIMIT', '0', '1', 'WITHSCORES')
  return found[1], tonumber(found[2] or '')
end

local function retire(consumer)
  local ids = redis.call('SRANDMEMBER', shard .. 'e:' .. consumer, batch)
  for _, id in ipairs(ids) do owe(id, consumer, now, bulkRank) end
  if #ids == 0 then
    ids = redis.call('ZRANGE', shard .. 'p:' .. consumer, 0, batch - 1)
    for _, id in ipairs(ids) do dropRequest(id, consumer) end
  end
  if #ids == 0 then
    redis.call('ZREM', shard .. 'agenda', 'c' .. consumer)
  else
    redis.call('ZADD', shard .. 'agenda', consumerRank, 'c' .. consumer)
  end
end

local id, since = lastDue('ends')
local entry, due = lastDue('agenda')
if entry and (not id or due > since) then
  id, since = entry:sub(2), now
  if entry:sub(1, 1) == 'c' then
    retire(id)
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
