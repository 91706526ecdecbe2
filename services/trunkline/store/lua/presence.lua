-- ARGV: how long an entry lasts, then pairs of a member and its details. Empty details remove it.
-- A member is a service's name, a space and an id.
local present, seen = root .. 'present', root .. 'last-seen'
if not is_our_format() then return end

local now = now_ms()
for i = 2, #ARGV, 2 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', present, ARGV[i])
  else
    redis.call('HSET', present, ARGV[i], string.format('%d %s', now + ARGV[1], ARGV[i + 1]))
    redis.call('HSET', seen, string.match(ARGV[i], '^%S+'), now)
  end
end
local entries = redis.call('HGETALL', present)
for i = 1, #entries, 2 do
  if tonumber(string.match(entries[i + 1], '^%d+')) < now then redis.call('HDEL', present, entries[i]) end
end
