#!lua flags=allow-oom
-- Makes debts of some delegations of a deleted consumer, and returns them one
-- after the other, hidden from other callers. A live consumer has none.
-- Keys: c:<consumer>, e:<consumer>. ARGV: consumer id, now, end of the claim, how many.
--include with_records
--include with_debts
local consumer, debts = ARGV[1], {}
if revisionOf(consumer) then return debts end
for _, id in ipairs(redis.call('SRANDMEMBER', shard .. 'e:' .. consumer, ARGV[4])) do
  owe(id, consumer, ARGV[2], ARGV[3])
  for _, field in ipairs(describe(id)) do debts[#debts + 1] = field end
end
return debts
