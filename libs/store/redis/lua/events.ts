import type { DeliveryState } from '../../ports/outbox.js';
import { ENDINGS, LETTERS } from './endings.js';
import { LANES, ROWS } from './lanes.js';
import { long, lua, script } from './script.js';
import { TENANTS } from './tenants.js';

export type SizedSerial = [serial: string, bytes: number];
export type SerialsReply = [found: SizedSerial[], next: string | null];

/** ARGV: the first and last serial, 1 for newest first, a limit, an id as JSON or '', then indexes. */
const LISTING = lua`
local from, to, newestFirst, limit = ARGV[1], ARGV[2], ARGV[3] == '1', tonumber(ARGV[4])

local function sortAndCut(serials, count)
  table.sort(serials, function(a, b) if newestFirst then return a > b else return a < b end end)
  for extra = #serials, count + 1, -1 do serials[extra] = nil end
end

local function sized(serial) return { serial, call('HSTRLEN', base .. 'events', serial) } end
`;

/** Merges the indexes. */
export const LIST_SERIALS = script<SerialsReply>(
  'reads',
  LISTING,
  lua`
local serials, isListed, rows = {}, {}, {}
for index = 6, #ARGV do
  for _, serial in ipairs(call(newestFirst and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE', base .. ARGV[index], from, to, 'LIMIT', 0, limit + 1)) do
    if not isListed[serial] then push(serials, serial) end
    isListed[serial] = true
  end
  if index > 6 then sortAndCut(serials, limit + 1) end
  -- Once the page is full, the other indexes need only be asked for what beats its end.
  to = serials[limit + 1] or to
end
for index = 1, math.min(#serials, limit) do rows[index] = sized(serials[index]) end
return { rows, serials[limit + 1] or false }
`,
);

/** Looks at one step's worth of the events with the id, and keeps those in any of the indexes. */
export const FIND_SERIALS = script<SerialsReply>(
  'reads',
  LISTING,
  lua`
local id, serials, rows = ARGV[5], {}, {}
local function bound(serial) return '[' .. id .. string.format('%016d', serial) end
for index, member in ipairs(call(newestFirst and 'ZREVRANGEBYLEX' or 'ZRANGEBYLEX', base .. 'given', bound(from), bound(to), 'LIMIT', 0, STEP + 1)) do
  serials[index] = string.sub(member, #id + 1)
end
local made = call('HGET', base .. 'made', id)
local low, high = tonumber(newestFirst and to or from), tonumber(newestFirst and from or to)
if made and tonumber(made) >= low and tonumber(made) <= high then
  push(serials, made)
  sortAndCut(serials, STEP + 1)
end

local function isListed(serial)
  for index = 6, #ARGV do
    if call('ZSCORE', base .. ARGV[index], serial) then return true end
  end
end

for index = 1, math.min(#serials, STEP) do
  if isListed(serials[index]) then
    if #rows == limit then return { rows, serials[index] } end
    push(rows, sized(serials[index]))
  end
end
return { rows, serials[STEP + 1] or false }
`,
);

/** ARGV: serials. */
export const RECORD_SIZES = script<SizedSerial[]>(
  'reads',
  lua`
local rows = {}
for index, serial in ipairs(ARGV) do rows[index] = { serial, call('HSTRLEN', base .. 'events', serial) } end
return rows
`,
);

/** The record up to its body, and the body's bytes, for as many of the serials as fit in a step. */
export const RECORD_HEADS = long(
  script<([head: string, bodyBytes: number] | null)[]>(
    'reads',
    lua`
local rows, bytes = {}, 0
for index, serial in ipairs(ARGV) do
  local record, length = call('HGET', base .. 'events', serial), 0
  rows[index] = false
  if record then
    for _ = 1, 3 do length = string.find(record, '\n', length + 1, true) end
    rows[index], bytes = { string.sub(record, 1, length), #record - length }, bytes + #record
    if bytes > STEP_BYTES then break end
  end
end
return rows
`,
  ),
);

/** The lanes in the record of event ARGV[1], as JSON, and the lists that are kept apart from it. */
export const ROUTES_OF = script<[inline: string, [hash: string, position: string][]] | null>(
  'reads',
  TENANTS,
  lua`
local record = call('HGET', base .. 'events', ARGV[1])
return record and { string.match(record, '\n(.-)\n'), (routesOf(call('HGET', base .. 'routed', ARGV[1]))) }
`,
);

export type StateReply = [
  lane: string,
  state: DeliveryState['state'],
  progress?: string,
  dueAt?: string,
];

/** ARGV: the event, then pairs of a lane and the position at which it was first owed it, or ''. */
export const DELIVERY_STATES = long(
  script<StateReply[]>(
    'reads',
    LANES,
    ROWS,
    ENDINGS,
    LETTERS,
    lua`
local event, states = ARGV[1], {}
if call('HEXISTS', base .. 'events', event) == 0 then return states end

-- A requeued event can be in one lane several times: the least finished speaks for them.
local function stateIn(lane, first, note)
  local positions, retry = { first }, nil
  for position in pairs(note.positions) do push(positions, position) end
  for _, position in ipairs(positions) do
    local row = rowAt(lane, position)
    if row and not row.due then return { lane.name, 'pending' } end
    retry = retry or row
  end
  if retry then return { lane.name, 'pending', retry.progress, string.format('%.17g', retry.due) } end
  local letter = lettersAt(lane, positions)[1]
  if letter then return { lane.name, 'dead', letter.progress } end
  return { lane.name, note.discarded and 'discarded' or 'delivered' }
end

for index = 2, #ARGV, 2 do
  local lane, first = findLane(ARGV[index]), ARGV[index + 1]
  local note = lane and noteOf(lane, event)
  if note or (lane and first ~= '' and lane.born <= first) then
    push(states, stateIn(lane, first ~= '' and first or event, note or { positions = {} }))
  end
end
return states
`,
  ),
);

/** ARGV: the lane, then pairs of a serial and the bytes of its delivery. */
export const REQUEUE = long(
  script<number>(
    'grows',
    LANES,
    ENDINGS,
    LETTERS,
    lua`
local rows, bytes = {}, 0
for index = 2, #ARGV, 2 do
  if call('HEXISTS', base .. 'events', ARGV[index]) == 1 then
    push(rows, { event = ARGV[index], bytes = tonumber(ARGV[index + 1]) })
    bytes = bytes + ARGV[index + 1]
    call('HINCRBY', base .. 'holds', ARGV[index], 1)
  end
end
if #rows == 0 then return 0 end
ensureLane(ARGV[1], int(takeSerials(1)))
enqueueAgain(findLane(ARGV[1]), rows)
tally(ARGV[1], 'matched', #rows)
tally(ARGV[1], 'bytes', bytes)
return #rows
`,
  ),
);
