local replica, lease_ms = ARGV[1], ARGV[2]

local current = incarnation()
if redis.call('GET', service .. 'incarnation') ~= current then
  for _, other in ipairs(redis.call('HKEYS', service .. 'leases')) do end_lease(other) end
  redis.call('SET', service .. 'incarnation', current)
end
redis.call('HSET', service .. 'leases', replica, now_ms() + lease_ms)
redis.call('HSETNX', service .. 'sequences', replica, 0)
