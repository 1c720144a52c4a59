#!lua
-- Records a delegation whose trust is about to be made, and when it ends if
-- nothing more is heard of it.
-- Keys: g:<id>, e:<consumer>, ends. ARGV: id, consumer id, grant, due.
local shard, id = KEYS[1], ARGV[1]
if redis.call('SET', shard .. 'g:' .. id, ARGV[3], 'NX') then
  redis.call('SADD', shard .. 'e:' .. ARGV[2], id)
  redis.call('ZADD', shard .. 'ends', ARGV[4], id)
end
return 'ok'
