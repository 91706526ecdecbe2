-- ARGV: the replica, its lease, then the streams to read.
local replica, lease_ms = ARGV[1], tonumber(ARGV[2])
local ENTRIES_PER_STREAM, BYTES_PER_STREAM = 200, 100000

if not fence(replica) then return false end
local now = now_ms()

local replicas, held = {}, redis.call('HGETALL', leases)
for i = 1, #held, 2 do
  local holder, left = held[i], held[i + 1] - now
  -- Each write is an fsync, so a lease is renewed only once it has aged.
  if holder == replica and (left < lease_ms * 0.85 or left > lease_ms) then
    redis.call('HSET', leases, replica, now + lease_ms)
  end
  if holder == replica or left > 0 then replicas[#replicas + 1] = holder else end_lease(holder) end
end

local read = {'XREAD', 'COUNT', ENTRIES_PER_STREAM, 'STREAMS'}
for i = 3, #ARGV do
  read[i + 2], read[i + #ARGV] = ARGV[i], '0'
end
local entries, complete = {}, 1
for _, stream in ipairs(redis.call(unpack(read)) or {}) do
  local bytes = 0
  if #stream[2] == ENTRIES_PER_STREAM then complete = 0 end
  for _, entry in ipairs(stream[2]) do
    if bytes > BYTES_PER_STREAM then
      complete = 0
      break
    end
    bytes = bytes + #entry[2][2]
    entries[#entries + 1] = {stream[1], entry[1], entry[2][1], entry[2][2]}
  end
end

local owners = redis.call('HGETALL', service .. 'owners')
local retiring = redis.call('SMEMBERS', service .. 'retiring')
return {now, replicas, owners, entries, complete, retiring}
