#!lua flags=allow-oom
-- Takes or renews the right to search for lost trusts. Returns 0 if another has it.
-- KEYS: search. ARGV: holder, milliseconds to keep it.
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
