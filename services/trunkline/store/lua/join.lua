-- ARGV: the replica, its lease, the server's id or "", and the replica that it follows or "".
local replica, lease_ms, server, predecessor = unpack(ARGV)

-- The replica's first poll is then fenced, and it looks at the format again.
if not is_our_format() then return end

-- After a restart or a failover, every holder finds out for itself. This frees what the dead hold.
local granted_by = service .. 'granted-by'
if server ~= '' and redis.call('GET', granted_by) ~= server then
  for _, other in ipairs(redis.call('HKEYS', leases)) do end_lease(other) end
  redis.call('SET', granted_by, server)
end
if predecessor ~= replica then end_lease(predecessor) end
redis.call('HSET', leases, replica, now_ms() + lease_ms)
redis.call('HSETNX', service .. 'sequences', replica, 0)
