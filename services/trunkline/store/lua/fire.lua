-- Tells each inbox the latest of its slots that is due. Running it twice is harmless.
-- ARGV: how far ahead to claim countdowns. A member of `slots` is an inbox, "@" and a slot.
local horizon_ms = tonumber(ARGV[1])
local MAX_SLOTS, WORKER_SEEN_MS = 5000, 10000

local now = now_ms()
local due = redis.call('ZRANGEBYSCORE', root .. 'slots', '-inf', now, 'LIMIT', 0, MAX_SLOTS)
local latest = {}
for _, member in ipairs(due) do
  local inbox, slot = string.match(member, '^(.*)@(%d+)$')
  latest[inbox] = slot
end
for inbox, slot in pairs(latest) do redis.call('XADD', root .. inbox, '1-*', 'slot', slot) end
if #due > 0 then redis.call('ZREMRANGEBYRANK', root .. 'slots', 0, #due - 1) end
redis.call('ZREMRANGEBYSCORE', root .. 'countdowns', '-inf', now)
if redis.call('PTTL', root .. 'worker-seen') < WORKER_SEEN_MS / 2 then
  redis.call('SET', root .. 'worker-seen', 1, 'PX', WORKER_SEEN_MS)
end

local countdowns, previous = {}, nil
if horizon_ms > 0 then
  for _, member in ipairs(redis.call('ZRANGEBYSCORE', root .. 'slots', now + 1, now + horizon_ms)) do
    local slot = string.match(member, '@(%d+)$')
    if slot ~= previous and claim_countdown(slot) then
      countdowns[#countdowns + 1] = tonumber(slot)
    end
    previous = slot
  end
end
return {now, #due == MAX_SLOTS and 1 or 0, countdowns}
