import { lua } from './script.js';
import { TENANTS } from './tenants.js';

/** The ways in which a delivery leaves its lane. Needs LANES. */
export const ENDINGS = [
  TENANTS,
  lua`
-- Gives up one hold for each row, and tells retention of events worth another look.
local function letGo(rows)
  if #rows == 0 then return end
  local serials, left = pluck(rows, 'event'), {}
  local holds = readAll('HMGET', base .. 'holds', serials)
  for index, serial in ipairs(serials) do left[serial] = (left[serial] or holds[index] or 1) - 1 end
  local held, free = {}, {}
  for serial, count in pairs(left) do
    if count > 0 then push(held, serial, int(count)) else push(free, serial) end
  end
  callAll('HSET', base .. 'holds', held)
  callAll('HDEL', base .. 'holds', free)
  loosen(free)
end

local function finish(lane, rows, outcome)
  if #rows == 0 then return 0 end
  local bytes = 0
  for _, row in ipairs(rows) do bytes = bytes + row.bytes end
  tally(lane.name, outcome, #rows)
  tally(lane.name, 'bytes', -bytes)
  letGo(rows)
  return bytes
end

-- XDEL searches for each entry, so a run at the head of the stream is trimmed off instead.
local function deleteEntries(stream, positions)
  local doomed, last = {}, nil
  for _, position in ipairs(positions) do doomed[position] = true end
  local head = #positions > 8 and call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
  if head and doomed[string.sub(head[1], 1, -3)] then
    for _, entry in ipairs(call('XRANGE', stream, '-', '+', 'COUNT', #positions)) do
      local position = string.sub(entry[1], 1, -3)
      if not doomed[position] then break end
      doomed[position], last = nil, position
    end
    call('XTRIM', stream, 'MINID', last .. '-1')
  end
  local rest = {}
  for position in pairs(doomed) do push(rest, position) end
  table.sort(rest)
  callAll('XDEL', stream, rest)
end

local function dequeue(lane, rows)
  if #rows == 0 then return end
  local positions = pluck(rows, 'position')
  deleteEntries(lane.stream, positions)
  if call('EXISTS', lane.key('tried')) == 1 then callAll('HDEL', lane.key('tried'), positions) end
  if call('EXISTS', lane.key('ahead')) == 1 then callAll('ZREM', lane.key('ahead'), positions) end
end

local function bury(lane, rows)
  if #rows == 0 then return end
  dequeue(lane, rows)
  local first = takeSerials(#rows)
  local letters, byDeath, byPosition = {}, {}, {}
  for index, row in ipairs(rows) do
    row.death = int(first + index - 1)
    push(letters, row.position, table.concat({ row.event, int(row.bytes), row.death, row.progress }, '\t'))
    push(byDeath, row.death, row.position)
    push(byPosition, row.position, row.position)
  end
  callAll('HSET', lane.key('dead'), letters)
  callAll('ZADD', lane.key('died'), byDeath)
  callAll('ZADD', lane.key('buried'), byPosition)
  call('ZADD', base .. 'graves', 'NX', int(first), lane.name)
end
`,
];

/** Dead letters as rows, and the notes by which an event finds its deliveries. Needs ENDINGS. */
export const LETTERS = lua`
local function letterOf(position, text)
  local event, bytes, death, progress = string.match(text, '^(.-)\t(.-)\t(.-)\t(.*)$')
  return { position = position, event = event, bytes = tonumber(bytes), death = death, progress = progress }
end

local function lettersAt(lane, positions)
  local rows = {}
  for index, text in ipairs(readAll('HMGET', lane.key('dead'), positions)) do
    if text then push(rows, letterOf(positions[index], text)) end
  end
  return rows
end

local function exhume(lane, rows)
  local positions = pluck(rows, 'position')
  callAll('HDEL', lane.key('dead'), positions)
  callAll('ZREM', lane.key('died'), positions)
  callAll('ZREM', lane.key('buried'), positions)
  local _, oldest = lowest(lane.key('died'))
  if oldest then call('ZADD', base .. 'graves', oldest, lane.name)
  else call('ZREM', base .. 'graves', lane.name) end
end

-- A delivery is at the position that its append gave it, unless a note says otherwise.
local function noteOf(lane, event)
  local text = call('HGET', base .. 'notes:' .. event, lane.name)
  local note = text and cjson.decode(text)
  return note and note.born == lane.born and note
end

local function editNote(lane, event, edit)
  local note = noteOf(lane, event) or { born = lane.born, positions = {} }
  edit(note)
  call('HSET', base .. 'notes:' .. event, lane.name, cjson.encode(note))
end

-- An event can be requeued without end. Its note keeps the newest positions, dead letters first.
local function shortenNote(lane, note)
  local KEPT, positions = 8, {}
  for position in pairs(note.positions) do push(positions, position) end
  local extra = #positions - KEPT
  if extra <= 0 then return end
  table.sort(positions)
  local letters = readAll('ZMSCORE', lane.key('buried'), positions)
  for _, takesDead in ipairs({ false, true }) do
    for index, position in ipairs(positions) do
      if extra > 0 and (letters[index] ~= false) == takesDead then
        note.positions[position], extra = nil, extra - 1
      end
    end
  end
end

local function enqueueAgain(lane, rows)
  local first = takeSerials(#rows)
  for index, row in ipairs(rows) do
    local position = int(first + index - 1)
    call('XADD', lane.stream, position, 'e', row.event, 'b', int(row.bytes))
    editNote(lane, row.event, function(note)
      if row.position then note.positions[row.position] = nil else note.discarded = nil end
      shortenNote(lane, note)
      note.positions[position] = true
    end)
  end
  announce({ lane.name })
end

local function discard(lane, rows)
  for _, row in ipairs(rows) do
    editNote(lane, row.event, function(note) note.discarded = true end)
  end
  return finish(lane, rows, 'discarded')
end

-- One step of removing what dropped lanes left. Answers whether it found any.
local function emptyTrash()
  local key = call('LINDEX', base .. 'trash', 0)
  if not key then return false end
  local rows = {}
  if call('TYPE', key).ok == 'stream' then
    for index, entry in ipairs(call('XRANGE', key, '-', '+', 'COUNT', STEP)) do
      rows[index] = { position = entry[1], event = entry[2][2] }
    end
    callAll('XDEL', key, pluck(rows, 'position'))
  else
    local fields = call('HRANDFIELD', key, STEP, 'WITHVALUES')
    for index = 1, #fields, 2 do push(rows, letterOf(fields[index], fields[index + 1])) end
    callAll('HDEL', key, pluck(rows, 'position'))
  end
  letGo(rows)
  if #rows < STEP then
    call('UNLINK', key)
    call('LPOP', base .. 'trash')
  end
  return true
end
`;
