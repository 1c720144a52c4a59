#!lua flags=allow-oom
-- Returns id, grant and access token of each of these delegations that has not ended.
-- Keys: g:<id>, a:<id>, e:<consumer>.
--include with_records
local ids = ARGV
local found = {}
for _, id in ipairs(ids) do
  local access = redis.call('GET', shard .. 'a:' .. id)
  local grant = not access and redis.call('GET', shard .. 'g:' .. id)
  local record = access or grant
  if record and #record > 0 and isLive(id, label(record)) then
    found[#found + 1] = id
    found[#found + 1] = grant
    found[#found + 1] = access
  end
end
return found
