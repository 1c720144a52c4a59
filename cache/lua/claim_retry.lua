#!lua flags=allow-oom
-- Claims the retry that fell due last, or the one that fell due first. Returns what claim_debt.lua does.
-- Keys: retries, owed, g:<id>, a:<id>. ARGV: now, end of the claim, 'last' or 'first'.
--include with_debts
local id
if ARGV[3] == 'last' then
  id = redis.call('ZRANGE', shard .. 'retries', ARGV[1], '-inf', 'BYSCORE', 'REV', 'LIMIT', '0', '1')[1]
else
  id = redis.call('ZRANGE', shard .. 'retries', '-inf', ARGV[1], 'BYSCORE', 'LIMIT', '0', '1')[1]
end
if not id then return {} end
local debt = describe(id)
if not debt[2] and not debt[3] then
  unlist(id) -- A replica of release 0.1.0 has paid it.
  return { 'again' }
end
redis.call('ZADD', shard .. 'retries', ARGV[2], id)
return debt
