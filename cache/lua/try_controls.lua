#!lua flags=no-writes
-- Tries the commands that an ACL written for release 0.1.0 lacks.
-- Keys: undeclared, which never exists.
redis.call('SSCAN', KEYS[1] .. 'undeclared', '0')
return redis.call('SCARD', KEYS[1] .. 'undeclared')
