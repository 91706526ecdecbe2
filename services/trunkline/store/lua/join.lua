local replica, lease_ms = ARGV[1], ARGV[2]

-- The replica's first poll is then fenced, and it looks at the format again.
if not is_our_format() then return end

local current = incarnation()
if redis.call('GET', granted_by) ~= current then
  for _, other in ipairs(redis.call('HKEYS', leases)) do end_lease(other) end
  redis.call('SET', granted_by, current)
end
redis.call('HSET', leases, replica, now_ms() + lease_ms)
redis.call('HSETNX', service .. 'sequences', replica, 0)
