import { ENDINGS, LETTERS } from './endings.js';
import { LANES, PARKING, ROWS } from './lanes.js';
import { long, lua, script } from './script.js';

export type LetterReply = [position: string, death: string, progress: string, record: string];
/** `bytes` are those of the event's record. */
export type ListedLetter = [
  position: string,
  death: string,
  progress: string,
  event: string,
  bytes: number,
];
export type ThinReply = [count: number, bytes: number];

const COMMON = [
  LANES,
  ROWS,
  PARKING,
  ...ENDINGS,
  LETTERS,
  lua`
local lane = findLane(ARGV[1])

-- The reason is JSON text. Of two equal keys the reader keeps the last, so nothing is parsed here.
local function giveUp(rows, reason)
  if #rows == 0 then return end
  for _, row in ipairs(rows) do
    row.progress = string.sub(row.progress or '{"tries":0}', 1, -2) .. ',"lastError":' .. reason .. '}'
  end
  unpark(lane, rows)
  bury(lane, rows)
  -- Taking away the head of an ordered lane frees those behind it.
  announce({ lane.name })
end
`,
];

/** ARGV: the lane, the death to start at, a limit. */
export const LIST_DEAD = script<ListedLetter[]>(
  'reads',
  COMMON,
  lua`
local letters = {}
if not lane then return letters end
local positions = call('ZRANGE', lane.key('died'), ARGV[2], '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, ARGV[3])
for index, row in ipairs(lettersAt(lane, positions)) do
  letters[index] = { row.position, row.death, row.progress, row.event, call('HSTRLEN', base .. 'events', row.event) }
end
return letters
`,
);

/** ARGV: the lane, then positions. */
export const REPLAY = script<number>(
  'drains',
  COMMON,
  lua`
local rows = lane and lettersAt(lane, { unpack(ARGV, 2) }) or {}
if #rows == 0 then return 0 end
exhume(lane, rows)
enqueueAgain(lane, rows)
return #rows
`,
);

/** ARGV: the lane, then positions. */
export const DISCARD = script<number>(
  'drains',
  COMMON,
  lua`
local rows = lane and lettersAt(lane, { unpack(ARGV, 2) }) or {}
if #rows == 0 then return 0 end
exhume(lane, rows)
discard(lane, rows)
return #rows
`,
);

/** One step's positions of dead letters, up to ARGV[2] or else the last there is now. */
export const SOME_DEAD = script<[upTo: string, positions: string[]]>(
  'reads',
  LANES,
  lua`
local buried = laneKey(ARGV[1], 'buried')
local upTo = ARGV[2] ~= '' and ARGV[2] or call('ZRANGE', buried, -1, -1)[1] or '0'
return { upTo, call('ZRANGE', buried, '-inf', upTo, 'BYSCORE', 'LIMIT', 0, STEP) }
`,
);

/** One step. ARGV: the lane, the most it may hold, the time that is too old, the reason. */
export const EXPIRE = long(
  script<number>(
    'drains',
    COMMON,
    lua`
if not lane then return 0 end
local excess, before, rows = call('XLEN', lane.stream) - ARGV[2], ARGV[3] * 1000, {}
for row in walkInOrder(lane, 32) do
  if #rows == STEP or (#rows >= excess and tonumber(row.position) >= before) then break end
  push(rows, row)
end
giveUp(rows, ARGV[4])
return #rows
`,
  ),
);

export const SKIP = script<LetterReply | null>(
  'drains',
  COMMON,
  lua`
local row = lane and unclaimedHead(lane)
if not row then return false end
giveUp({ row }, ARGV[2])
return { row.position, row.death, row.progress, call('HGET', base .. 'events', row.event) }
`,
);

/** One step. ARGV: the lane, the bytes to free, and 'dead' or 'pending'. */
export const SHED = long(
  script<ThinReply>(
    'drains',
    COMMON,
    lua`
if not lane then return { 0, 0 } end
local left, rows = tonumber(ARGV[2]), {}
local function wants(row)
  if left <= 0 or #rows == STEP then return false end
  push(rows, row)
  left = left - row.bytes
  return true
end

if ARGV[3] == 'dead' then
  for _, row in ipairs(lettersAt(lane, call('ZRANGE', lane.key('died'), 0, STEP - 1))) do wants(row) end
  exhume(lane, rows)
else
  for row in walkInOrder(lane, 32) do
    if not wants(row) then break end
  end
  unpark(lane, rows)
  dequeue(lane, rows)
  if #rows > 0 then announce({ lane.name }) end
end
return { #rows, discard(lane, rows) }
`,
  ),
);
