#!lua flags=allow-oom
-- Claims the retry that fell due last, or the one that fell due first. Returns what claim_debt.lua does.
-- Keys: retries, owed, g:<id>, a:<id>.
--include with_debts
local now, hideUntil, which = unpack(ARGV)
local id
if which == 'last' then
  id = redis.call('ZRANGE', shard .. 'retries', now, '-inf', 'BYSCORE', 'REV', 'LIMIT', '0', '1')[1]
else
  id = redis.call('ZRANGE', shard .. 'retries', '-inf', now, 'BYSCORE', 'LIMIT', '0', '1')[1]
end
if not id then return {} end
local debt = describe(id)
if not debt[2] and not debt[3] then
  unlist(id) -- Release 0.1.0 deleted its trust, and left this entry.
  return { 'again' }
end
redis.call('ZADD', shard .. 'retries', hideUntil, id)
return debt
