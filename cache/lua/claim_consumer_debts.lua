#!lua flags=allow-oom
-- Makes debts of some delegations of a deleted consumer, and returns them one
-- after the other, hidden from other callers. A live consumer has none.
-- Keys: c:<consumer>, e:<consumer>.
--include with_records
--include with_debts
local consumer, now, hideUntil, count = unpack(ARGV)
local debts = {}
if revisionOf(consumer) then return debts end
for _, id in ipairs(redis.call('SRANDMEMBER', shard .. 'e:' .. consumer, count)) do
  owe(id, consumer, now, hideUntil)
  for _, field in ipairs(describe(id)) do debts[#debts + 1] = field end
end
return debts
