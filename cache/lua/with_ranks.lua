-- Included by the scripts that use the agenda. Its scores are times, and the latest goes first.
-- Work that can wait has a rank in place of a time. The ranks are below any real time.
local userRank = 3     -- a debt that ended with all of its user's
local consumerRank = 2 -- the next step in making debts of a deleted consumer's delegations
local pacedRank = 1    -- a debt that the pace applies to, plus a fraction that grows with its last use
local lastUsePerRank = 1e13
