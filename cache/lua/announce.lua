#!lua
-- Records a delegation whose trust is about to be made, and the time at which it
-- becomes a debt unless it is approved. The queue is 'ends' or 'searches'.
-- Keys: g:<id>, e:<consumer>, o:<consumer>, the queue.
local shard, id, consumer, grant, due, queue = KEYS[1], unpack(ARGV)
if redis.call('SET', shard .. 'g:' .. id, grant, 'NX') then
  redis.call('SADD', shard .. 'e:' .. consumer, id)
  redis.call('ZADD', shard .. 'o:' .. consumer, '0', id)
  redis.call('ZADD', shard .. queue, due, id)
end
return 'ok'
