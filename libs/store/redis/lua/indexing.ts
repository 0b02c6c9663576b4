import { OPERATOR } from '#core';
import { lua } from './script.js';
import { TENANTS } from './tenants.js';

/** Whose an event is, and the indexes that list it. Events of one account share the result. */
export const OWNERS = lua`
local owners = {}

-- The tree is cut out of the metadata, because cjson rejects some text that a producer may send.
local function ownerOf(record)
  local idEnd = string.find(record, '\t', 1, true)
  local account = string.sub(record, idEnd + 2, string.find(record, '\t', idEnd + 1, true) - 2)
  local from, open = string.find(record, ',"' .. account .. '",[', idEnd, true)
  local place = string.sub(record, from, (string.find(record, ']', open, true)))
  local owner = owners[place]
  if owner then return owner end
  local tree = cjson.decode(string.sub(place, open - from + 1))
  owner = { tenant = tree[1] and (tree[2] or account) or '${OPERATOR}', members = {} }
  owner.indexes = { base .. 'account:' .. account }
  for depth = 2, #tree do owner.indexes[depth] = base .. 'below:' .. tree[depth] end
  owners[place] = owner
  return owner
end
`;

/** Enters new events, oldest first, in their accounts' indexes and their tenants' queues. */
export const INDEXING = [
  TENANTS,
  OWNERS,
  lua`
local queued, routed, routeUses = {}, {}, {}

-- Keeps a list of lanes once for all events that have it. The first of them pays for it.
local function newRoute(json)
  local hash = redis.sha1hex(json)
  return { hash = hash, unpaid = call('HSETNX', base .. 'routes', hash, json) * #json }
end

-- Returns the bytes that this adds to the event.
local function addRoute(serial, route, position, earlier)
  local entry = route.hash .. ' ' .. position .. ' ' .. route.unpaid .. ';'
  local bytes = #entry + route.unpaid
  route.unpaid = 0
  push(routed, serial, (earlier or '') .. entry)
  routeUses[route.hash] = (routeUses[route.hash] or 0) + 1
  return bytes
end

local function indexEvent(serial, record, route)
  local owner = ownerOf(record)
  push(owner.members, serial, serial)
  local queue = queued[owner.tenant] or { serials = {}, bytes = 0 }
  queued[owner.tenant] = queue
  push(queue.serials, serial)
  queue.bytes = queue.bytes + #record + (route and addRoute(serial, route, serial) or 0)
  return owner
end

local function writeIndexes()
  for _, owner in pairs(owners) do
    for _, key in ipairs(owner.indexes) do callAll('ZADD', key, owner.members) end
  end
  for tenant, queue in pairs(queued) do
    callAll('RPUSH', tenantKey('events', tenant), queue.serials)
    call('ZADD', base .. 'tenant-ages', 'NX', queue.serials[1], tenant)
    countBytes(tenant, 'eventBytes', queue.bytes)
  end
  callAll('HSET', base .. 'routed', routed)
  for hash, uses in pairs(routeUses) do call('HINCRBY', base .. 'route-uses', hash, uses) end
  owners, queued, routed, routeUses = {}, {}, {}, {}
end
`,
];
