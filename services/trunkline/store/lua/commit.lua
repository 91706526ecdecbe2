-- ARGV: the replica, the sequence number, its lease, the countdown horizon, then commands, each
-- after its length. Lua has no rollback, so every check comes before the first write.
local replica, sequence, lease_ms, horizon_ms = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]

local last = fence(replica)
if last == sequence then
  -- A retry. It keeps its lease while the store's replicas are away, and WAIT needs a write.
  redis.call('HSET', leases, replica, now_ms() + lease_ms)
  return {}
end
if last ~= sequence - 1 then return false end
redis.call('HSET', service .. 'sequences', replica, sequence)

-- With no worker to take them, countdowns would only pile up in the broker.
local horizon = redis.call('EXISTS', root .. 'worker-seen') == 1 and now_ms() + horizon_ms or 0
local countdowns = {}

-- The stream keeps its last `kept` entries, and more for a cursor that is within its bound.
-- A cursor is "position offset bound", and an entry's offset counts all the bytes up to its end.
-- Its sequence places it among the entries of every service.
local TRIM_EVERY = 100
local function append_event(data, kept, ...)
  local stream, offset = event_log, redis.call('INCRBY', service .. 'event-bytes', #data)
  local order = redis.call('INCR', root .. 'event-sequence')
  local id = redis.call('XADD', stream, '1-*', 'data', data, 'offset', offset, 'sequence', order)
  local count = tonumber(id:sub(3))
  for _, account in ipairs({...}) do index_event(account, count + 1) end
  if count % TRIM_EVERY ~= 0 or count <= kept then return end
  local first = count - kept
  for _, cursor in ipairs(redis.call('HVALS', service .. 'cursors')) do
    local position, bound = cursor:match('^(%d+) %d+ (%d+)$')
    local needed = math.max(0, position - 1)
    while needed < first do
      local entry = redis.call('XRANGE', stream, '1-' .. needed, '+', 'COUNT', 1)[1]
      if offset - entry[2][4] <= tonumber(bound) then break end
      needed = entry[1]:sub(3) + TRIM_EVERY
    end
    first = math.min(first, needed)
  end
  redis.call('XTRIM', stream, 'MINID', '1-' .. first)
  for _, member in ipairs(redis.call('ZRANGEBYSCORE', event_ages, 0, first)) do
    redis.call('ZREM', event_index, member)
  end
  redis.call('ZREMRANGEBYSCORE', event_ages, 0, first)
end

local i = 5
while i <= #ARGV do
  local length, name = tonumber(ARGV[i]), ARGV[i + 1]
  if name == 'MAIL' then
    if redis.call('HEXISTS', leases, ARGV[i + 2]) == 1 then
      redis.call('XADD', service .. 'mailbox:' .. ARGV[i + 2], '1-*', 'data', ARGV[i + 3])
    end
  elseif name == 'COUNTDOWN' then
    local slot = tonumber(ARGV[i + 2])
    if slot <= horizon and claim_countdown(ARGV[i + 2]) then countdowns[#countdowns + 1] = slot end
  elseif name == 'EVENT' then
    append_event(ARGV[i + 2], tonumber(ARGV[i + 3]), unpack(ARGV, i + 4, i + length))
  elseif name == 'LEAVE' then
    end_lease(replica)
  else
    redis.call(unpack(ARGV, i + 1, i + length))
  end
  i = i + length + 1
end
return countdowns
