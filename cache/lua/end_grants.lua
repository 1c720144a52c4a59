#!lua flags=allow-oom
-- Makes debts of some delegations. Each comes with its "grant", the sealed g: record that shall
-- replace its access token. That is '' if it had no access token, and 'keep' if its record does not open.
-- One that was exchanged since it was read is left, and the answer is then 'changed'.
-- Keys: a:<id>, g:<id>, e:<consumer>, searches. ARGV: now, then id, consumer id and grant of each.
--include with_debts
-- The agenda's latest time goes first, so these wait behind all other work.
local now, bulkRank, verdict = ARGV[1], 1, 'ok'
for i = 2, #ARGV, 3 do
  local id, consumer, grant = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  if grant == '' and redis.call('EXISTS', shard .. 'a:' .. id) == 1 then
    verdict = 'changed'
  elseif redis.call('SREM', shard .. 'e:' .. consumer, id) == 1 then
    if grant ~= '' and grant ~= 'keep' then
      redis.call('DEL', shard .. 'a:' .. id)
      redis.call('SET', shard .. 'g:' .. id, grant)
    end
    -- One whose trust is still being made can no longer be approved, and stays in
    -- the queue of searches until its authorization ends it.
    if grant ~= '' or not redis.call('ZSCORE', shard .. 'searches', id) then owe(id, consumer, now, bulkRank) end
  end
end
return verdict
