#!lua
-- Records a delegation whose trust is about to be made, and the time at which it
-- becomes a debt unless it is approved.
-- Keys: g:<id>, e:<consumer>, ends or searches.
-- ARGV: id, consumer id, grant, that time, 'ends' or 'searches'.
local shard, id = KEYS[1], ARGV[1]
if redis.call('SET', shard .. 'g:' .. id, ARGV[3], 'NX') then
  redis.call('SADD', shard .. 'e:' .. ARGV[2], id)
  redis.call('ZADD', shard .. ARGV[5], ARGV[4], id)
end
return 'ok'
