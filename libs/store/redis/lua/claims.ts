import { SHARED_EVENT_BYTES } from '../../shared-events.js';
import { ENDINGS } from './endings.js';
import { LANES, PARKING, ROWS } from './lanes.js';
import { lua, script } from './script.js';

/** Why a claim ended: nothing else is due, the request's limits, or the size of one step. */
export const ENDED = { empty: 0, limit: 1, step: 2 } as const;

/**
 * `heads` has a line for each delivery: position, event, bytes and progress, between tabs.
 * `records` has those of the events that are not shared.
 */
export type ClaimReply = [
  ended: number,
  heads: string,
  records: (string | null)[],
  neededBytes?: number,
];

/** ARGV starts with the lane and the number of this call among the node's claims. */
const TAKING = lua`
local fence = call('HGET', base .. 'node:' .. node, 'fence')
if not fence or tonumber(ARGV[2]) < tonumber(fence) then
  return redis.error_reply('FENCED this node was taken for dead, and is joining again')
end
local lane = findLane(ARGV[1])
if not lane then return { 0, '', {} } end

local function withItsBatch(row)
  local rows = {}
  for index, member in ipairs(withPrefix(lane.key('batch'), row.batch)) do
    rows[index] = parkedRow(lane, string.sub(member, #row.batch + 1))
  end
  return rows
end

-- XREADGROUP cannot stop at a size, so rows are chosen first. If 'inSequence', the fresh ones are
-- those right after the cursor, and reading them is much cheaper than claiming each by its id.
local function take(rows, ended, inSequence)
  if #rows == 0 then return { ended or 0, '', {} } end
  unpark(lane, rows)
  local byId = {}
  for _, row in ipairs(rows) do
    if row.parked or not inSequence then push(byId, row.position) end
  end
  for first = 1, #byId, 4000 do
    local words = { unpack(byId, first, math.min(first + 3999, #byId)) }
    push(words, 'FORCE', 'JUSTID')
    call('XCLAIM', lane.stream, GROUP, node, 0, unpack(words))
  end
  if #byId < #rows then
    call('XGROUP', 'SETID', lane.stream, GROUP, lane.cursor)
    call('XREADGROUP', 'GROUP', GROUP, node, 'COUNT', #rows - #byId, 'STREAMS', lane.stream, '>')
  end
  call('SADD', base .. 'node:' .. node .. ':lanes', lane.name)
  local heads, carried = {}, {}
  for index, row in ipairs(rows) do
    heads[index] = string.format('%s\t%s\t%d\t', row.position, row.event, row.bytes) .. (row.progress or '')
    if row.bytes <= ${SHARED_EVENT_BYTES} then push(carried, row.event) end
  end
  return { ended or 0, table.concat(heads, '\n'), readAll('HMGET', base .. 'events', carried) }
end
`;

/**
 * One step of a claim. Further ARGV: the limit, the most bytes, 1 if ordered, the time, which limits
 * hold even for the first delivery ('none', 'bytes' or 'both'), and the rows and bytes of a step.
 */
export const CLAIM = script<ClaimReply>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  TAKING,
  lua`
local limit, maxBytes, ordered, now = tonumber(ARGV[3]), tonumber(ARGV[4]), ARGV[5] == '1', tonumber(ARGV[6])
local strict, stepRows, stepBytes = ARGV[7], tonumber(ARGV[8]), tonumber(ARGV[9])
local pageSize = math.min(limit, stepRows) + 1
local walk = ordered and walkInOrder(lane, pageSize)
  or chain(walkParked(lane, 'due', ARGV[6]), walkUntried(lane, pageSize))
local taken, batches, bytes, carried, ended, cursor = {}, {}, 0, 0, ${ENDED.empty}, nil
for row in walk do
  if not (row.batch and batches[row.batch]) then
    if row.due and row.due > now then break end
    local isFirst = #taken == 0
    if not isFirst and (#taken >= stepRows or carried >= stepBytes) then
      ended = #taken < limit and ${ENDED.step} or ${ENDED.limit}
      break
    end
    local rows = row.batch and withItsBatch(row) or { row }
    for index = 1, #rows do
      local size = rows[index].bytes
      bytes, carried = bytes + size, carried + (size <= ${SHARED_EVENT_BYTES} and size or 0)
    end
    if (bytes > maxBytes and (not isFirst or strict ~= 'none'))
      or (#taken + #rows > limit and (not isFirst or strict == 'both')) then
      ended = ${ENDED.limit}
      break
    end
    for index = 1, #rows do taken[#taken + 1] = rows[index] end
    if row.batch then batches[row.batch] = true end
    if not row.parked then cursor = row.position end
  end
end
local reply = take(taken, ended, call('EXISTS', lane.key('ahead')) == 0)
if #taken == 0 and bytes > maxBytes then reply[4] = bytes end
if cursor then
  call('HSET', lane.counts, 'cursor', cursor)
  call('ZREMRANGEBYSCORE', lane.key('ahead'), '-inf', cursor)
end
-- The alarm may have been rung by a node whose clock is ahead of this one's.
oweNextAlarm(lane, ARGV[6])
return reply
`,
);

export const CLAIM_PROBE = script<ClaimReply>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  TAKING,
  lua`
local function newestBack()
  local position = call('ZRANGE', lane.key('back'), -1, -1)[1]
  return position and parkedRow(lane, position)
end
local row
if ARGV[3] == '1' then row = unclaimedHead(lane)
else row = walkFresh(lane, 32, true)() or newestBack() or walkParked(lane, 'turn')() end
if not row then return take({}) end
if not row.parked then call('ZADD', lane.key('ahead'), row.position, row.position) end
return take(row.batch and withItsBatch(row) or { row })
`,
);

/**
 * ARGV: the lane, the lowest and highest position, and the settlements as lists of outcome,
 * position, event, bytes, progress, due time and batch. Answers with the earliest alarm, if
 * there were retries.
 */
export const SETTLE = script<string | null>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  ENDINGS,
  lua`
local lane = findLane(ARGV[1])
if not lane then return false end
local items, mine = cjson.decode(ARGV[4]), {}
-- The range may hold far more claims than are settled now. The rest are then looked up one by one.
local claims = claimsOf(lane, node, ARGV[2], ARGV[3], 2 * #items)
for _, position in ipairs(claims) do mine[position] = true end
local function isMine(position)
  return mine[position] or (#claims == 2 * #items and #claimsOf(lane, node, position, position, 1) == 1)
end

local rows = { delivered = {}, dead = {}, retry = {}, released = {} }
local ended, parked = {}, {}
for _, item in ipairs(items) do
  local outcome, position = item[1], item[2]
  if isMine(position) then
    push(rows[outcome], { position = position, event = item[3], bytes = item[4], progress = item[5], due = item[6], batch = item[7] })
    push((outcome == 'delivered' or outcome == 'dead') and ended or parked, position)
  end
end

acknowledge(lane, ended)
dequeue(lane, rows.delivered)
finish(lane, rows.delivered, 'delivered')
bury(lane, rows.dead)
if #rows.retry > 0 then
  local turn, tried = takeSerials(#rows.retry), {}
  for index, row in ipairs(rows.retry) do
    push(tried, row.position, table.concat({ row.due, int(turn + index - 1), row.batch, row.progress }, '\t'))
  end
  callAll('HSET', lane.key('tried'), tried)
end
park(lane, parked)
if #rows.released > 0 then announce({ lane.name }) end
return #rows.retry > 0 and select(2, lowest(base .. 'alarms'))
`,
);

/**
 * One step of listing the claims that Redis credits to this node. ARGV: the lane, a fence that
 * stops earlier claims still on their way, and the position to start after.
 */
export const OWN_CLAIMS = script<string[]>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  lua`
local own = base .. 'node:' .. node
if call('HEXISTS', own, 'fence') == 1 then call('HSET', own, 'fence', ARGV[2]) end
local lane = findLane(ARGV[1])
return lane and claimsOf(lane, node, '(' .. ARGV[3] .. '-0', '+', STEP) or {}
`,
);
