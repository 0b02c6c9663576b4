import { UNFINISHED_LOAD } from '../../ports/transfer.js';
import { ENDINGS, LETTERS } from './endings.js';
import { CHUNKS } from './history.js';
import { INDEXING } from './indexing.js';
import { LANES, PARKING, ROWS } from './lanes.js';
import { NODES } from './nodes.js';
import { lua, script, type Part, type Script } from './script.js';

const MARK = `'${UNFINISHED_LOAD}'`;

/** The mark names its incarnation, so a load that is run again stops one that is still going. */
const GUARD = lua`
if call('HEXISTS', meta, 'revision') == 1 or call('HGET', base .. 'cells', ${MARK}) ~= '1=' .. node then
  return redis.error_reply('ERR a server or another restore has begun to use this store')
end
-- Each event's serial by its ref, and what else only the load must remember.
local loading = base .. 'loading'

local function reserve(serial)
  if serial > (tonumber(call('HGET', meta, 'serial')) or 0) then call('HSET', meta, 'serial', int(serial)) end
  return int(serial)
end
`;

/** Returns the name of a server that outlived the data, whose retention would sweep the load. */
export const BEGIN_LOAD = script<1 | string | null>(
  'drains',
  NODES,
  lua`
if call('HEXISTS', meta, 'revision') == 1 then return false end
for _, id in ipairs(call('ZRANGE', nodes, int(now), '+inf', 'BYSCORE')) do
  local name, description = unpack(call('HMGET', nodeKey(id), 'name', 'description'))
  if id ~= node and name and description ~= '' then return name end
end
call('HDEL', meta, 'eventBytes', 'historyBytes', 'historyPrefix', 'historyCursor')
call('UNLINK', base .. 'cells', base .. 'cell-names', base .. 'staged')
call('HSET', base .. 'cells', ${MARK}, '1=' .. node)
return true
`,
);

/** ARGV: whole keys. */
export const CLEAR = script<null>(
  'drains',
  GUARD,
  `for _, key in ipairs(ARGV) do call('UNLINK', key) end`,
);

/** ARGV: the revision, then pairs of place and stored value. */
export const FINISH_LOAD = script<null>(
  'grows',
  GUARD,
  lua`
local revision = table.remove(ARGV, 1)
callAll('HSET', base .. 'documents', ARGV)
call('HSET', meta, 'revision', revision, 'changesFrom', revision)
call('HDEL', base .. 'cells', ${MARK})
call('UNLINK', loading)
`,
);

/** A script that runs `body` for each row. ARGV is the rows' fields, one after another. */
function forEachRow(fields: string[], body: string, ...parts: Part[]): Script<null> {
  return script(
    'grows',
    GUARD,
    ...parts,
    `local function add(${fields.join(', ')}) ${body} end`,
    `for at = 1, #ARGV, ${fields.length} do add(unpack(ARGV, at, at + ${fields.length - 1})) end`,
  );
}

export const LOAD_EVENTS = forEachRow(
  ['ref', 'acceptedAt', 'bytes', 'givenIdentity', 'record'],
  lua`
local serial = reserve(math.max(acceptedAt * 1000, (call('HGET', loading, 'last') or 0) + 1))
local id = string.match(record, '^[^\t]*')
call('HSET', loading, 'last', serial, 'event:' .. ref, serial .. ' ' .. bytes)
call('HSET', base .. 'events', serial, record)
call('ZADD', base .. 'log', serial, serial)
indexEvent(serial, record)
writeIndexes()
if givenIdentity == '' then return call('HSET', base .. 'made', id, serial) end
call('ZADD', base .. 'given', 0, id .. serial)
call('ZADD', base .. 'seen', 'GT', acceptedAt, givenIdentity)
`,
  INDEXING,
);

export const LOAD_LANES = forEachRow(
  ['name', 'delivered', 'discarded'],
  lua`
ensureLane(name, int(takeSerials(1)))
call('HSET', laneKey(name, 'counts'), 'matched', int(delivered + discarded), 'delivered', delivered, 'discarded', discarded)
`,
  LANES,
);

const PLACES = lua`
-- A position says when its delivery joined the lane, and must not be taken for another event's.
local function nextPosition(lane, serial, queuedAt)
  local position = math.max(queuedAt * 1000, lane.cursor + 1)
  if position <= tonumber(serial) then return serial end
  while call('HEXISTS', base .. 'events', int(position)) == 1 do position = position + 1 end
  return reserve(position)
end

-- No two in a lane may be equal, because listings start at one.
local function nextDeath(lane, diedAt)
  local field = 'death:' .. diedAt .. ':' .. lane.name
  local death = tonumber(call('HGET', loading, field)) or diedAt * 1000
  while call('ZCOUNT', lane.key('died'), int(death), int(death)) > 0 do death = death + 1 end
  call('HSET', loading, field, int(death + 1))
  return reserve(death)
end
`;

/** All go behind the lane's cursor and are parked, since retries can lie anywhere among them. */
export const LOAD_DELIVERIES = forEachRow(
  ['name', 'ref', 'isLate', 'queuedAt', 'progress', 'due', 'batch', 'diedAt'],
  lua`
local lane = findLane(name)
local serial, bytes = string.match(call('HGET', loading, 'event:' .. ref) or '', '^(%d+) (%d+)$')
if isLate == '1' and (not serial or (lane and noteOf(lane, serial))) then return end
if not (lane and serial) then error('the backup has a delivery without its lane or event') end

local position = nextPosition(lane, serial, queuedAt)
lane.cursor = position
call('HSET', lane.counts, 'cursor', position)
call('HINCRBY', base .. 'holds', serial, 1)
editNote(lane, serial, function(note) note.positions[position] = true end)
tally(name, 'matched', 1)
tally(name, 'bytes', bytes)
if diedAt ~= '' then
  local death = nextDeath(lane, diedAt)
  call('HSET', lane.key('dead'), position, table.concat({ serial, bytes, death, progress }, '\t'))
  call('ZADD', lane.key('died'), death, position)
  call('ZADD', lane.key('buried'), position, position)
  return call('ZADD', base .. 'graves', 'LT', death, name)
end
call('XADD', lane.stream, position, 'e', serial, 'b', bytes)
if due ~= '' then call('HSET', lane.key('tried'), position, table.concat({ due, position, batch, progress }, '\t')) end
park(lane, { position })
`,
  LANES,
  ROWS,
  PARKING,
  ENDINGS,
  LETTERS,
  PLACES,
);

export const LOAD_IDS = forEachRow(
  ['identity', 'acceptedAt'],
  `call('ZADD', base .. 'seen', 'GT', acceptedAt, identity)`,
);

export const LOAD_CELLS = forEachRow(
  ['key', 'stored'],
  lua`
call('HSET', base .. 'cells', key, stored)
call('ZADD', base .. 'cell-names', 0, key)
`,
);

export const LOAD_COUNTERS = forEachRow(
  ['key', 'value'],
  `call('SET', base .. 'counter:' .. key, value)`,
);

/** Retention lists the streams by age when it first runs. */
export const LOAD_HISTORY = forEachRow(
  ['name', 'addedAt', 'count', 'lines'],
  lua`
local last = int(call('HINCRBY', historyKey('stream', name), 'last', count))
call('HSET', historyKey('stream', name), 'first', 1)
call('HSET', historyKey('chunks', name), last, lines)
call('ZADD', historyKey('index', name), last, last .. ' ' .. int(addedAt) .. ' ' .. #lines)
call('ZADD', historyKey('names'), 0, name)
resize(name, #lines)
`,
  CHUNKS,
);
