-- ARGV: the replica, the sequence number, the countdown horizon, then commands, each after its
-- length. Lua has no rollback, so every check comes before the first write.
local replica, sequence, horizon_ms = ARGV[1], tonumber(ARGV[2]), ARGV[3]

local last = fence(replica)
if last == sequence then return {} end -- A retry whose first reply was lost.
if last ~= sequence - 1 then return false end
redis.call('HSET', service .. 'sequences', replica, sequence)

-- With no worker to take them, countdowns would only pile up in the broker.
local horizon = redis.call('EXISTS', root .. 'worker-seen') == 1 and now_ms() + horizon_ms or 0
local countdowns = {}

local i = 4
while i <= #ARGV do
  local length, name = tonumber(ARGV[i]), ARGV[i + 1]
  if name == 'MAIL' then
    if redis.call('HEXISTS', service .. 'leases', ARGV[i + 2]) == 1 then
      redis.call('XADD', service .. 'mailbox:' .. ARGV[i + 2], '1-*', 'data', ARGV[i + 3])
    end
  elseif name == 'COUNTDOWN' then
    local slot = tonumber(ARGV[i + 2])
    if slot <= horizon and claim_countdown(ARGV[i + 2]) then countdowns[#countdowns + 1] = slot end
  elseif name == 'LEAVE' then
    end_lease(replica)
  else
    redis.call(unpack(ARGV, i + 1, i + length))
  end
  i = i + length + 1
end
return countdowns
