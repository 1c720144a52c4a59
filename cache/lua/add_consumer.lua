#!lua
-- Stores a consumer together with its entries in the list of consumers.
-- Keys: c:<id>, consumers. ARGV: id, record, entries...
local shard = KEYS[1]
redis.call('SET', shard .. 'c:' .. ARGV[1], ARGV[2], 'NX')
for i = 3, #ARGV do redis.call('ZADD', shard .. 'consumers', '0', ARGV[i]) end
return 'ok'
