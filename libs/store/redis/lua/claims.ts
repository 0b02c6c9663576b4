import { ENDINGS } from './endings.js';
import { LANES, PARKING, ROWS } from './lanes.js';
import { lua, script } from './script.js';

/** `heads` has a line for each record: position, event, bytes and progress, between tabs. */
export type ClaimReply = [more: 0 | 1, heads: string, records: string[]];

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
local function take(rows, more, inSequence)
  if #rows == 0 then return { 0, '', {} } end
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
  local heads = {}
  for index, row in ipairs(rows) do
    heads[index] = string.format('%s\t%s\t%d\t', row.position, row.event, row.bytes) .. (row.progress or '')
  end
  local records = readAll('HMGET', base .. 'events', pluck(rows, 'event'))
  return { more and 1 or 0, table.concat(heads, '\n'), records }
end
`;

export const CLAIM = script<ClaimReply>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  TAKING,
  lua`
local limit, maxBytes, ordered, now = tonumber(ARGV[3]), tonumber(ARGV[4]), ARGV[5] == '1', tonumber(ARGV[6])
local pageSize = math.min(limit, 1024) + 1
local walk = ordered and walkInOrder(lane, pageSize)
  or chain(walkParked(lane, 'due', ARGV[6]), walkUntried(lane, pageSize))
local taken, batches, bytes, more, cursor = {}, {}, 0, false, nil
for row in walk do
  if not (row.batch and batches[row.batch]) then
    if row.due and row.due > now then break end
    local rows = row.batch and withItsBatch(row) or { row }
    for index = 1, #rows do bytes = bytes + rows[index].bytes end
    more = #taken > 0 and (#taken + #rows > limit or bytes > maxBytes)
    if more then break end
    for index = 1, #rows do taken[#taken + 1] = rows[index] end
    if row.batch then batches[row.batch] = true end
    if not row.parked then cursor = row.position end
  end
end
local reply = take(taken, more, call('EXISTS', lane.key('ahead')) == 0)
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
local mine = {}
for _, position in ipairs(claimsOf(lane, node, ARGV[2], ARGV[3], 1000000)) do mine[position] = true end

local rows = { delivered = {}, dead = {}, retry = {}, released = {} }
local ended, parked = {}, {}
for _, item in ipairs(cjson.decode(ARGV[4])) do
  local outcome, position = item[1], item[2]
  if mine[position] then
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
 * Gives back the claims that this node does not know it has. ARGV: the lane, a fence that stops
 * earlier claims still on their way, and the positions that it does know.
 */
export const RELEASE_STRAYS = script<null>(
  'drains',
  LANES,
  ROWS,
  PARKING,
  lua`
local own = base .. 'node:' .. node
if call('HEXISTS', own, 'fence') == 1 then call('HSET', own, 'fence', ARGV[2]) end
local lane = findLane(ARGV[1])
if not lane then return end
local known, strays = {}, {}
for _, position in ipairs(cjson.decode(ARGV[3])) do known[position] = true end
for _, position in ipairs(claimsOf(lane, node, '-', '+', 1000000)) do
  if not known[position] then push(strays, position) end
end
park(lane, strays)
if #strays > 0 then announce({ lane.name }) end
`,
);
