#!lua
-- Spends a nonce, and changes nothing else.
--include with_records
--include with_nonce
return withNonce(function() return 'ok' end)
