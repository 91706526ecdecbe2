-- Raises a store from format 1, or marks an empty one. Returns the services that it still awaits.
-- ARGV: 'wait', 'now' or 'mark', and how long a successor counts after it last called.
local how, successor_ms = ARGV[1], ARGV[2]
local WITH_MACHINES = {'agents', 'hlr', 'phones', 'queues', 'simulator'}
local PARTITIONS, PATIENCE_MS = 16, 5000
local SHUT_OUT = 'This key keeps out Trunkline of format 1. Do not delete it.'

local stored = redis.call('GET', root .. 'format')
if stored and (stored ~= '1' or how == 'mark') then return {} end

if stored and how == 'wait' then
  local now, successor = now_ms(), 'successor:' .. FORMAT
  local since = redis.call('GET', service .. successor) or now
  redis.call('SET', service .. successor, since, 'PX', successor_ms)
  -- After an outage of the store every lease has lapsed, and its holder needs a moment to return.
  local live_after = now - since < PATIENCE_MS and 0 or now
  local awaited = {}
  local function await(name)
    if redis.call('EXISTS', root .. name .. ':' .. successor) == 0 then table.insert(awaited, name) end
  end
  for _, name in ipairs(WITH_MACHINES) do
    local last = 0
    for _, ends in ipairs(redis.call('HVALS', root .. name .. ':leases')) do
      last = math.max(last, tonumber(ends))
    end
    if last > live_after then await(name) end
  end
  if redis.call('EXISTS', root .. 'bus:lease') == 1 then await('bus') end
  if #awaited > 0 then return awaited end
end

-- Format 1 looks at the format only before it joins, and may be frozen just after that. So its own
-- scripts are made to fail. Without `incarnation` its polls and commits are fenced, and its join
-- starts with `leases`, which is no longer a hash. An empty store needs this as well, since
-- format 1 does not check that its mark was the first.
for _, name in ipairs(WITH_MACHINES) do
  local old = root .. name .. ':'
  for _, replica in ipairs(redis.call('HKEYS', old .. 'sequences')) do
    redis.call('DEL', old .. 'mailbox:' .. replica)
  end
  redis.call('DEL', old .. 'incarnation', old .. 'sequences', old .. 'owners', old .. 'retiring')
  redis.call('SET', old .. 'leases', SHUT_OUT)
  -- Its readers of events would drop what they do not know, and take a missing stream for a loss.
  if redis.call('TYPE', old .. 'events').ok == 'stream' then
    redis.call('RENAME', old .. 'events', old .. 'event-log')
  end
  redis.call('SET', old .. 'events', SHUT_OUT)
end
redis.call('SET', root .. 'bus:lease', SHUT_OUT)

if stored then
  for partition = 0, PARTITIONS - 1 do
    redis.call('HSET', root .. 'phones:unindexed', partition, 0)
  end
  redis.call('HSET', root .. 'phones:unindexed', 'events', '-')
end
redis.call('SET', root .. 'format', FORMAT)
return {}
