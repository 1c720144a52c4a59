#!lua flags=allow-oom
-- Makes debts of some delegations. Each comes as its id, its consumer, and the sealed g: record that shall
-- replace its access token. That is '' if it had no access token, and 'keep' if its record does not open.
-- One that was exchanged since it was read is left, and the answer is then 'changed'.
-- Keys: a:<id>, g:<id>, e:<consumer>, searches.
--include with_records
--include with_debts
local now, paced, firstDelegation = ARGV[1], ARGV[2] == '1', 3
local verdict = 'ok'
for i = firstDelegation, #ARGV, 3 do
  local id, consumer, grant = unpack(ARGV, i, i + 2)
  if grant == '' and redis.call('EXISTS', shard .. 'a:' .. id) == 1 then
    verdict = 'changed'
  elseif grant == '' and redis.call('ZSCORE', shard .. 'searches', id) then
    -- Its trust is still being made. It can no longer be approved, and stays in the
    -- queue of searches until its authorization ends it.
    dropLive(id, consumer)
  elseif isLive(id, consumer) then
    if grant ~= '' and grant ~= 'keep' then
      redis.call('DEL', shard .. 'a:' .. id)
      redis.call('SET', shard .. 'g:' .. id, grant)
    end
    owe(id, consumer, now, paced and pacedScore(id) or userRank)
  end
end
return verdict
