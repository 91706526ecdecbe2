-- Indexes one more piece of what format 1 stored, by account. Returns 1 until none is left.
-- `unindexed` says how far each partition, and the stream of events, has got.
local RECORDS_AT_ONCE, ENTRIES_AT_ONCE = 2000, 100
local unindexed = service .. 'unindexed'

local part, cursor = unpack(redis.call('HGETALL', unindexed), 1, 2)
if not part then return 0 end

local following
if part == 'events' then
  for _, entry in ipairs(redis.call('XRANGE', event_log, cursor, '+', 'COUNT', ENTRIES_AT_ONCE)) do
    local seen = {}
    -- An entry is a time and its events. An event starts with its class and its account.
    for _, event in ipairs(cmsgpack.unpack(entry[2][2])[2]) do
      if not seen[event[2]] then index_event(event[2], entry[1]:sub(3) + 1) end
      seen[event[2]] = true
    end
    following = '(' .. entry[1]
  end
else
  local found = redis.call('HSCAN', service .. 'records:' .. part, cursor, 'COUNT', RECORDS_AT_ONCE)
  for i = 1, #found[2], 2 do
    local kind, account = found[2][i]:match('^phones/(%a+)/([^/ ]+)/[^ ]+$')
    if kind == 'line' or kind == 'leg' then
      redis.call('ZADD', service .. 'listing:' .. account, 0, found[2][i])
    end
  end
  following = found[1] ~= '0' and found[1]
end

if following then
  redis.call('HSET', unindexed, part, following)
else
  redis.call('HDEL', unindexed, part)
end
return 1
