import { lua } from './script.js';

/** What each tenant keeps, as retention counts it. */
export const TENANTS = lua`
local function tenantKey(part, tenant) return base .. 'tenant:' .. part .. ':' .. tenant end

-- 'total' is 'eventBytes' or 'historyBytes'.
local function countBytes(tenant, total, bytes)
  if bytes == 0 then return end
  call('HINCRBY', meta, total, int(bytes))
  if tonumber(call('ZINCRBY', base .. 'tenants', int(bytes), tenant)) <= 0 then
    call('ZREM', base .. 'tenants', tenant)
  end
end

-- The lists that an event's entry in 'routed' names, and the bytes of them that it pays for.
local function routesOf(entry)
  local routes, bytes = {}, entry and #entry or 0
  for hash, position, paid in string.gmatch(entry or '', '(%x+) (%d+) (%d+);') do
    push(routes, { hash, position })
    bytes = bytes + paid
  end
  return routes, bytes
end

local function sizeOf(serial)
  local _, bytes = routesOf(call('HGET', base .. 'routed', serial))
  return bytes + call('HSTRLEN', base .. 'events', serial)
end

-- Those of these events that retention passed over count again, and get another look.
local function loosen(serials)
  if #serials == 0 or call('EXISTS', base .. 'passed') == 0 then return end
  local found, tenants = {}, {}
  for index, tenant in ipairs(readAll('HMGET', base .. 'passed', serials)) do
    if tenant then
      local serial = serials[index]
      local own = tenants[tenant] or { members = {}, bytes = 0, oldest = math.huge }
      tenants[tenant] = own
      push(found, serial)
      push(own.members, serial, serial)
      own.bytes, own.oldest = own.bytes + sizeOf(serial), math.min(own.oldest, tonumber(serial))
    end
  end
  callAll('HDEL', base .. 'passed', found)
  for tenant, own in pairs(tenants) do
    callAll('ZADD', tenantKey('loosened', tenant), own.members)
    call('ZADD', base .. 'tenant-ages', 'LT', int(own.oldest), tenant)
    countBytes(tenant, 'eventBytes', own.bytes)
  end
end
`;
