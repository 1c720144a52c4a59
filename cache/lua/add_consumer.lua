#!lua
-- Stores a consumer together with its entries in the list of consumers.
-- Keys: c:<id>, consumers.
local id, record, entries = ARGV[1], ARGV[2], { unpack(ARGV, 3) }
local shard = KEYS[1]
redis.call('SET', shard .. 'c:' .. id, record, 'NX')
for _, entry in ipairs(entries) do redis.call('ZADD', shard .. 'consumers', '0', entry) end
return 'ok'
