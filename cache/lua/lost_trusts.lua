#!lua flags=allow-oom
-- Returns the delegations whose search is due, one after the other. Each is a debt
-- from now on, and can no longer be approved.
-- Keys: searches, owed, g:<id>, e:<consumer>.
--include with_records
--include with_debts
local now, count = unpack(ARGV)
local debts = {}
local due = redis.call('ZRANGE', shard .. 'searches', '-inf', now, 'BYSCORE', 'LIMIT', '0', count, 'WITHSCORES')
for i = 1, #due, 2 do
  local id = due[i]
  local grant = redis.call('GET', shard .. 'g:' .. id)
  if grant and grant ~= '' then
    dropLive(id, label(grant))
    redis.call('ZADD', shard .. 'owed', 'NX', due[i + 1], id)
    for _, field in ipairs(describe(id)) do debts[#debts + 1] = field end
  else
    unlist(id)
  end
end
return debts
