import { CHUNKS } from './history.js';
import { ENDINGS, LETTERS } from './endings.js';
import { LANES, ROWS } from './lanes.js';
import { long, lua, script } from './script.js';

/** One step of a walk, whose last argument is the cursor: '0' at first, and nothing at the end. */
export type Walked<Row> = [rows: Row[], cursor: string | null];

export const LAST_SERIAL = script<string>('reads', `return call('HGET', meta, 'serial') or '0'`);

/** The events that something needs. ARGV: the last serial to look at. */
export const WALK_EVENTS = long(
  script<Walked<[serial: string, record: string]>>(
    'reads',
    lua`
local serials = call('ZRANGE', base .. 'log', '(' .. ARGV[2], ARGV[1], 'BYSCORE', 'LIMIT', 0, STEP)
local rows, bytes = {}, 0
for index, holds in ipairs(readAll('HMGET', base .. 'holds', serials)) do
  if holds then
    local record = call('HGET', base .. 'events', serials[index])
    push(rows, { serials[index], record })
    bytes = bytes + #record
    if bytes > STEP_BYTES then return { rows, serials[index] } end
  end
end
return { rows, serials[STEP] or false }
`,
  ),
);

export type OwedRow = [
  position: string,
  event: string,
  progress: string | null,
  due: string | null,
  death: string | null,
];

/**
 * Pending deliveries and dead letters together, by position. Only a replay changes a position, and
 * always to the lane's end, so nothing can slip behind the cursor. ARGV: the lane.
 */
export const WALK_LANE = long(
  script<Walked<OwedRow>>(
    'reads',
    LANES,
    ROWS,
    ENDINGS,
    LETTERS,
    lua`
local lane = findLane(ARGV[1])
if not lane then return { {}, false } end
local found = lettersAt(lane, call('ZRANGE', lane.key('buried'), '(' .. ARGV[2], '+inf', 'BYSCORE', 'LIMIT', 0, STEP))
for _, entry in ipairs(call('XRANGE', lane.stream, '(' .. ARGV[2] .. '-0', '+', 'COUNT', STEP)) do
  local row = rowOf(entry)
  push(found, addTries(lane, row, call('HGET', lane.key('tried'), row.position)))
end
table.sort(found, function(a, b) return a.position < b.position end)
local rows = {}
for index = 1, math.min(#found, STEP) do
  local row = found[index]
  local due = row.due and string.format('%.17g', row.due)
  rows[index] = { row.position, row.event, row.progress or false, due or false, row.death or false }
end
return { rows, #rows == STEP and rows[STEP][1] }
`,
  ),
);

/** ARGV: the stream. */
export const WALK_HISTORY = long(
  script<Walked<[addedAt: number, withinCap: number, lines: string]>>(
    'reads',
    CHUNKS,
    lua`
local name, rows, bytes = ARGV[1], {}, 0
local first = call('HGET', historyKey('stream', name), 'first')
-- Chunks that are past the cap may not have been trimmed yet.
local from = int(math.max(ARGV[2] + 1, tonumber(first) or 0))
for _, member in ipairs(call('ZRANGE', historyKey('index', name), from, '+inf', 'BYSCORE', 'LIMIT', 0, STEP)) do
  local chunk = chunkOf(member)
  push(rows, { chunk.at, chunk.last - first + 1, call('HGET', historyKey('chunks', name), chunk.last) })
  bytes = bytes + chunk.bytes
  if #rows == STEP or bytes > STEP_BYTES then return { rows, chunk.last } end
end
return { rows, false }
`,
  ),
);
