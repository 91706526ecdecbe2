-- Stands before every script. KEYS[1] is the prefix of a service's keys, KEYS[2] that of all keys.
local service, root = KEYS[1], KEYS[2]

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Changes with every restart and failover, when stored counters and leases may have rolled back.
local function incarnation()
  return string.match(redis.call('INFO', 'server'), 'run_id:(%x+)')
end

-- The sequence number of the replica's last commit, or false if it may do nothing more.
local function fence(replica)
  if redis.call('GET', service .. 'incarnation') ~= incarnation() then return false end
  local sequence = redis.call('HGET', service .. 'sequences', replica)
  return sequence and tonumber(sequence)
end

local function end_lease(replica)
  redis.call('HDEL', service .. 'leases', replica)
  redis.call('HDEL', service .. 'sequences', replica)
  redis.call('SREM', service .. 'retiring', replica)
  redis.call('DEL', service .. 'mailbox:' .. replica)
  local owners = redis.call('HGETALL', service .. 'owners')
  for i = 1, #owners, 2 do
    if owners[i + 1] == replica then redis.call('HDEL', service .. 'owners', owners[i]) end
  end
end

-- True for the first to ask, who must then issue the slot's countdown.
local function claim_countdown(slot)
  return redis.call('ZADD', root .. 'countdowns', 'NX', slot, slot) == 1
end
