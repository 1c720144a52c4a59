#!lua flags=allow-oom
-- Looks at some of a consumer's request tokens, and ends those without an approval. Returns
-- how many it ended, how many it kept, and how many are listed after those that it looked at.
-- Keys: p:<consumer>, v:<request>.
--include with_requests
local consumer, skip, count = unpack(ARGV)
local ended, kept = 0, 0
for _, id in ipairs(redis.call('ZRANGE', shard .. 'p:' .. consumer, skip, skip + count - 1)) do
  if redis.call('EXISTS', shard .. 'v:' .. id) == 1 then
    kept = kept + 1
  elseif dropRequest(id, consumer) then
    ended = ended + 1
  end
end
return { ended, kept, redis.call('ZCARD', shard .. 'p:' .. consumer) - skip - kept }
