import type { DeliveryState } from '../../ports/outbox.js';
import { ENDINGS, LETTERS } from './endings.js';
import { LANES, ROWS } from './lanes.js';
import { lua, script } from './script.js';

/** ARGV: the first and last serial, 1 for newest first, a limit, then the indexes to merge. */
export const LIST_SERIALS = script<string[]>(
  'reads',
  lua`
local from, to, newestFirst, limit = ARGV[1], ARGV[2], ARGV[3] == '1', tonumber(ARGV[4])
local serials = {}
for index = 5, #ARGV do
  local found = call(newestFirst and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE', base .. ARGV[index], from, to, 'LIMIT', 0, limit)
  if #found > 0 then
    for _, serial in ipairs(found) do push(serials, serial) end
    table.sort(serials, function(a, b) if newestFirst then return a > b else return a < b end end)
    for extra = #serials, limit + 1, -1 do serials[extra] = nil end
    -- Once the page is full, the other accounts need only be asked for what beats its end.
    to = serials[limit] or to
  end
end
return serials
`,
);

/** ARGV: an id as JSON. */
export const FIND_SERIALS = script<string[]>(
  'reads',
  lua`
local serials = { call('HGET', base .. 'made', ARGV[1]) or nil }
for _, member in ipairs(withPrefix(base .. 'given', ARGV[1])) do push(serials, string.sub(member, #ARGV[1] + 1)) end
table.sort(serials, function(a, b) return a > b end)
return serials
`,
);

export type StateReply = [
  lane: string,
  state: DeliveryState['state'],
  progress?: string,
  dueAt?: string,
];

export const DELIVERY_STATES = script<StateReply[]>(
  'reads',
  LANES,
  ROWS,
  ENDINGS,
  LETTERS,
  lua`
local event, states = ARGV[1], {}
local record = call('HGET', base .. 'events', event)
if not record then return states end

-- A requeued event can be in one lane several times: the least finished speaks for them.
local function stateIn(lane, note)
  local positions, retry = { event }, nil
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

local notes, owed = notesOf(event), {}
for _, name in ipairs(cjson.decode(string.match(record, '\n(.-)\n'))) do owed[name] = true end
for name in pairs(notes) do owed[name] = owed[name] or false end
for name, fromTheStart in pairs(owed) do
  local lane, note = findLane(name), notes[name]
  if lane and note and note.born == lane.born then
    push(states, stateIn(lane, note))
  elseif lane and fromTheStart and lane.born <= event then
    push(states, stateIn(lane, { positions = {} }))
  end
end
return states
`,
);

/** ARGV: the lane, then serials. */
export const REQUEUE = script<number>(
  'grows',
  LANES,
  ENDINGS,
  LETTERS,
  lua`
local rows, bytes = {}, 0
for index = 2, #ARGV do
  local record = call('HGET', base .. 'events', ARGV[index])
  if record then
    local _, headLength = string.find(record, '^.-\n.-\n.-\n')
    push(rows, { event = ARGV[index], bytes = #record - headLength })
    bytes = bytes + #record - headLength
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
);
