import { LANES, PARKING, ROWS } from './lanes.js';
import { lua, script, urgent } from './script.js';

export const NODES = lua`
local nodes, leases = base .. 'nodes', base .. 'leases'
local now = math.floor(micros() / 1000)

local function nodeKey(id, part) return base .. 'node:' .. id .. (part and ':' .. part or '') end
local function isAlive(id) return (tonumber(call('ZSCORE', nodes, id)) or 0) > 0 end

-- From here on the incarnation can claim nothing, and anyone may reap it.
local function doom(id)
  call('ZADD', nodes, 'XX', 0, id)
  call('UNLINK', nodeKey(id))
end

-- When no node at all was heard for a while, Redis itself may have been away. When its clock
-- was set back, the deadlines lie too far ahead.
local function forgiveSilence(timeout)
  local silence = now - (call('HGET', meta, 'heardAt') or now)
  if silence > timeout / 2 or silence < 0 then
    for _, id in ipairs(call('ZRANGE', nodes, '(0', '+inf', 'BYSCORE')) do
      call('ZADD', nodes, silence < 0 and 'LT' or 'GT', int(now + timeout), id)
    end
  end
  call('HSET', meta, 'heardAt', int(now))
end
`;

/** ARGV: the timeout, the name, the description or ''. Answers with the namesakes. */
export const ENROL = urgent(
  script<string[]>(
    'drains',
    NODES,
    lua`
forgiveSilence(tonumber(ARGV[1]))
call('ZADD', nodes, int(now + ARGV[1]), node)
call('HSET', nodeKey(node), 'name', ARGV[2], 'description', ARGV[3])
call('HSETNX', nodeKey(node), 'fence', 0)
local namesakes = {}
for _, id in ipairs(call('ZRANGE', nodes, 0, -1)) do
  if id ~= node and call('HGET', nodeKey(id), 'name') == ARGV[2] then push(namesakes, id) end
end
return namesakes
`,
  ),
);

/** ARGV: the timeout. Answers with nothing if this node was taken for dead. */
export const BEAT = urgent(
  script<[doomed: string[], earliestAlarm: string | null, hasAbandonedAppends: 1 | null] | null>(
    'drains',
    NODES,
    lua`
forgiveSilence(tonumber(ARGV[1]))
if not isAlive(node) then return false end
call('ZADD', nodes, int(now + ARGV[1]), node)
local doomed = call('ZRANGE', nodes, '-inf', int(now), 'BYSCORE')
for _, id in ipairs(doomed) do doom(id) end
local hasAbandonedAppends = false
for _, id in ipairs(call('HVALS', base .. 'staged')) do hasAbandonedAppends = hasAbandonedAppends or not isAlive(id) end
return { doomed, select(2, lowest(base .. 'alarms')) or false, hasAbandonedAppends }
`,
  ),
);

export const DOOM = urgent(script<null>('drains', NODES, 'doom(ARGV[1])'));

/**
 * One step of freeing what a doomed incarnation has. Its leases go last, so that the next holder
 * of an ordered lane finds all of its claims back in their places.
 */
export const REAP = urgent(
  script<1 | null>(
    'drains',
    NODES,
    LANES,
    ROWS,
    PARKING,
    lua`
local id = ARGV[1]
if isAlive(id) then return false end
local freed, left = {}, 2 * STEP
while left > 0 do
  local name = call('SRANDMEMBER', nodeKey(id, 'lanes'))
  if not name then break end
  local lane = findLane(name)
  local positions = lane and claimsOf(lane, id, '-', '+', left) or {}
  park(lane, positions)
  if #positions > 0 then push(freed, name) end
  if #positions < left then
    if lane then call('XGROUP', 'DELCONSUMER', lane.stream, GROUP, id) end
    call('SREM', nodeKey(id, 'lanes'), name)
  end
  left = left - #positions - 4
end
announce(freed)
if left <= 0 then return true end
callAll('HDEL', leases, call('SPOP', nodeKey(id, 'leases'), 2 * STEP))
if call('EXISTS', nodeKey(id, 'leases')) == 1 then return true end
call('ZREM', nodes, id)
return false
`,
  ),
);

export const DESCRIBE = script<null>(
  'drains',
  NODES,
  `if isAlive(node) then call('HSET', nodeKey(node), 'description', ARGV[1]) end`,
);

export const LIST_NODES = script<string[]>(
  'reads',
  NODES,
  lua`
local descriptions = {}
for _, id in ipairs(call('ZRANGE', nodes, '(0', '+inf', 'BYSCORE')) do
  local description = call('HGET', nodeKey(id), 'description')
  if description ~= '' then push(descriptions, description) end
end
return descriptions
`,
);

export const ACQUIRE = script<1 | null>(
  'drains',
  NODES,
  lua`
if not isAlive(node) or (call('HGET', leases, ARGV[1]) or node) ~= node then return false end
call('HSET', leases, ARGV[1], node)
call('SADD', nodeKey(node, 'leases'), ARGV[1])
return true
`,
);

export const RELEASE = script<null>(
  'drains',
  NODES,
  `if call('SREM', nodeKey(node, 'leases'), ARGV[1]) == 1 then call('HDEL', leases, ARGV[1]) end`,
);

/** Records a run of job ARGV[1], unless one began within the last ARGV[2] milliseconds. */
export const BEGIN_RUN = script<1 | null>(
  'drains',
  NODES,
  lua`
call('HSETNX', base .. 'jobs', ARGV[1], int(now))
if ARGV[2] ~= '0' and math.abs(now - call('HGET', base .. 'jobs', ARGV[1])) < tonumber(ARGV[2]) then return false end
call('HSET', base .. 'jobs', ARGV[1], int(now))
return true
`,
);
