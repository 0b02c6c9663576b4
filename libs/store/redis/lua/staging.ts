import { APPENDING } from './append.js';
import { ENDINGS } from './endings.js';
import { NODES } from './nodes.js';
import { lua, script, urgent } from './script.js';

/** ARGV starts with the id of the append. Its state is 'staging', 'committed' or 'discarding'. */
const STAGED = lua`
local id = table.remove(ARGV, 1)
local staged = base .. 'staged:' .. id
local state = call('HEXISTS', base .. 'staged', id) == 1 and call('HGET', staged, 'state')
local parts = tonumber(call('HGET', staged, 'parts')) or 0

local function partKey(index) return staged .. ':' .. index end

local function forget()
  call('HDEL', base .. 'staged', id)
  call('UNLINK', staged)
end
`;

/** A node that was taken for dead stages nothing, since no later takeover would find it. */
const OWN_STAGING = lua`
local expected = tonumber(table.remove(ARGV, 1))
if not isAlive(node) or (state or 'staging') ~= 'staging' or parts ~= expected then
  return redis.error_reply('FENCED this node was taken for dead while it stored a large publish')
end
`;

/** ARGV: the id, the part's index, the tenant, then the part as a plan and its records. */
export const STAGE = urgent(
  script<null>(
    'grows',
    NODES,
    STAGED,
    OWN_STAGING,
    lua`
call('HSET', base .. 'staged', id, node)
call('HSET', staged, 'state', 'staging', 'parts', parts + 1, 'tenant', table.remove(ARGV, 1))
callAll('RPUSH', partKey(parts), ARGV)
`,
  ),
);

/** ARGV: the id, the number of parts. A full Redis rejects it, since it could apply nothing. */
export const COMMIT_STAGED = urgent(
  script<null>(
    'grows',
    NODES,
    STAGED,
    OWN_STAGING,
    `if state then call('HSET', staged, 'state', 'committed') end`,
  ),
);

/** While an event has lanes to come, the append has a hold on it. */
export const APPLY_NEXT = urgent(
  script<[index: number, duplicates: number[]] | null>(
    'grows',
    APPENDING,
    ENDINGS,
    STAGED,
    lua`
if state ~= 'committed' then return false end
local index = call('HINCRBY', staged, 'applied', 1) - 1
local words = call('LRANGE', partKey(index), 0, -1)
local plan, duplicates = cjson.decode(words[1]), {}

local function addLanes(event, bytes, tenant)
  -- A stream's ids only grow, and later events may have joined these lanes meanwhile.
  local position = int(takeSerials(1))
  enqueue(plan.moreLanes, position, event, tonumber(bytes))
  call('HINCRBY', base .. 'holds', event, #plan.moreLanes)
  local route = newRoute(cjson.encode(plan.moreLanes))
  local added = addRoute(event, route, position, call('HGET', base .. 'routed', event))
  if call('HEXISTS', base .. 'passed', event) == 0 then countBytes(tenant, 'eventBytes', added) end
  writeIndexes()
  writeLanes()
  if not plan.isContinued then letGo({ { event = event } }) end
end

if #plan.moreLanes > 0 then
  local continued = call('HMGET', staged, 'event', 'eventBytes', 'eventTenant')
  if continued[1] then addLanes(unpack(continued)) end
else
  local results, last = appendAll(plan, words)
  duplicates = results[1]
  call('HDEL', staged, 'event')
  if plan.isContinued and duplicates[#duplicates] ~= #words - 2 then
    call('HINCRBY', base .. 'holds', last.serial, 1)
    call('HSET', staged, 'event', last.serial, 'eventBytes', int(last.bytes), 'eventTenant', last.tenant)
  end
end
call('UNLINK', partKey(index))
if index + 1 == parts then forget() end
return { index, duplicates }
`,
  ),
);

/** Its first step makes a commit impossible. Returns whether parts are left. */
export const DISCARD_STAGED = urgent(
  script<1 | null>(
    'drains',
    STAGED,
    lua`
if not state or state == 'committed' then return false end
local left = math.max(0, parts - 16)
for index = left, parts - 1 do call('UNLINK', partKey(index)) end
call('HSET', staged, 'state', 'discarding', 'parts', left)
if left == 0 then forget() end
return left > 0
`,
  ),
);

export const UNFINISHED = script<[id: string, tenantId: string, state: string][]>(
  'reads',
  NODES,
  lua`
local all, found = call('HGETALL', base .. 'staged'), {}
for index = 1, #all, 2 do
  if all[index + 1] == node or not isAlive(all[index + 1]) then
    push(found, { all[index], unpack(call('HMGET', base .. 'staged:' .. all[index], 'tenant', 'state')) })
  end
end
return found
`,
);
