-- Stands before every script. KEYS[1] is the prefix of a service's keys, KEYS[2] that of all keys.
-- FORMAT is this version's.
local service, root = KEYS[1], KEYS[2]
local leases = service .. 'replicas'
local event_log = service .. 'event-log'
local event_index, event_ages = service .. 'event-index', service .. 'event-ages'

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Raising the format is thus all that a later version must do to shut this one out.
local function is_our_format()
  return redis.call('GET', root .. 'format') == FORMAT
end

-- The sequence number of the replica's last commit, or false if it may do nothing more.
local function fence(replica)
  if not is_our_format() then return false end
  local sequence = redis.call('HGET', service .. 'sequences', replica)
  return sequence and tonumber(sequence)
end

local function end_lease(replica)
  redis.call('HDEL', leases, replica)
  redis.call('HDEL', service .. 'sequences', replica)
  redis.call('SREM', service .. 'retiring', replica)
  redis.call('DEL', service .. 'mailbox:' .. replica)
  local owners = redis.call('HGETALL', service .. 'owners')
  for i = 1, #owners, 2 do
    if owners[i + 1] == replica then redis.call('HDEL', service .. 'owners', owners[i]) end
  end
end

-- The index finds an account's entries of events, and the ages find those to trim from the index.
local function index_event(account, position)
  local member = string.format('%s %016d', account, position)
  redis.call('ZADD', event_index, 0, member)
  redis.call('ZADD', event_ages, position, member)
end

-- True for the first to ask, who must then issue the slot's countdown.
local function claim_countdown(slot)
  return redis.call('ZADD', root .. 'countdowns', 'NX', slot, slot) == 1
end
