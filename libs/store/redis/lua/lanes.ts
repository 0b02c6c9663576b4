import { lua } from './script.js';

/** Finding and making lanes. */
export const LANES = lua`
local GROUP = 'nodes'

local function laneKey(name, part) return base .. 'lane:' .. part .. ':' .. name end

local function findLane(name)
  local counts = laneKey(name, 'counts')
  local fields = call('HMGET', counts, 'born', 'cursor', 'hastenedTurn', 'hastenedTo')
  if not fields[1] then return nil end
  return {
    name = name, counts = counts, stream = laneKey(name, 'stream'),
    key = function(part) return laneKey(name, part) end,
    born = fields[1], cursor = fields[2] or '0',
    hastenedTurn = tonumber(fields[3]) or 0, hastenedTo = tonumber(fields[4]),
  }
end

-- 'born' tells a lane from an earlier one of the same name.
local function ensureLane(name, born)
  if call('HSETNX', laneKey(name, 'counts'), 'born', born) == 0 then return end
  call('SADD', base .. 'lanes', name)
  call('XGROUP', 'CREATE', laneKey(name, 'stream'), GROUP, '0', 'MKSTREAM')
end

local function tally(name, field, amount)
  call('HINCRBY', laneKey(name, 'counts'), field, int(amount))
end
`;

/** Reading pending deliveries as rows. Nothing may change a lane while one of these walks it. */
export const ROWS = lua`
local function rowOf(entry)
  local fields = entry[2]
  return { position = string.sub(entry[1], 1, -3), event = fields[2], bytes = tonumber(fields[4]) }
end

local function addTries(lane, row, tried)
  if not tried then return row end
  local due, turn, batch, progress = string.match(tried, '^(.-)\t(.-)\t(.-)\t(.*)$')
  row.due, row.turn, row.progress = tonumber(due), turn, progress
  if batch ~= '' then row.batch = batch end
  if tonumber(turn) < lane.hastenedTurn then row.due = math.min(row.due, lane.hastenedTo) end
  return row
end

local function rowAt(lane, position)
  local entry = call('XRANGE', lane.stream, position, position)[1]
  return entry and addTries(lane, rowOf(entry), call('HGET', lane.key('tried'), position))
end

local function parkedRow(lane, position)
  local row = rowAt(lane, position)
  row.parked = true
  return row
end

local function walkParked(lane, part, maxScore)
  local page, index, offset = nil, 0, 0
  return function()
    if not page or index == 64 then
      page = call('ZRANGE', lane.key(part), '-inf', maxScore or '+inf', 'BYSCORE', 'LIMIT', offset, 64)
      index, offset = 0, offset + 64
    end
    if not page[index + 1] then return nil end
    index = index + 1
    return parkedRow(lane, page[index])
  end
end

-- Those beyond the cursor that no one has had yet.
local function walkFresh(lane, pageSize, newestFirst)
  local ahead = lane.key('ahead')
  local anyAhead = call('EXISTS', ahead) == 1
  local cursor = '(' .. lane.cursor .. '-0'
  local page, index
  return function()
    while true do
      if not page or index == pageSize then
        local after = page and '(' .. page[index][1]
        page = newestFirst and call('XREVRANGE', lane.stream, after or '+', cursor, 'COUNT', pageSize)
          or call('XRANGE', lane.stream, after or cursor, '+', 'COUNT', pageSize)
        index = 0
      end
      if not page[index + 1] then return nil end
      index = index + 1
      local row = rowOf(page[index])
      if not (anyAhead and call('ZSCORE', ahead, row.position)) then return row end
    end
  end
end

local function chain(first, second)
  return function()
    local row = first and first()
    if row then return row end
    first = nil
    return second()
  end
end

local function walkUntried(lane, pageSize)
  return chain(walkParked(lane, 'back'), walkFresh(lane, pageSize))
end

-- All that is unclaimed, by position. Positions are of one length, so they compare as text.
local function walkInOrder(lane, pageSize)
  local nextRetry, nextUntried = walkParked(lane, 'retry'), walkUntried(lane, pageSize)
  local retry, untried = nextRetry(), nextUntried()
  return function()
    local row
    if retry and (not untried or retry.position < untried.position) then
      row, retry = retry, nextRetry()
    elseif untried then
      row, untried = untried, nextUntried()
    end
    return row
  end
end

local function unclaimedHead(lane)
  local head = call('XRANGE', lane.stream, '-', '+', 'COUNT', 1)[1]
  local row = walkInOrder(lane, 1)()
  if row and row.position == rowOf(head).position then return row end
end
`;

/** Unclaimed deliveries that someone has had before are parked in sorted sets. */
export const PARKING = lua`
local function oweAlarm(lane, due)
  call('ZADD', base .. 'alarms', 'LT', due, lane.name)
end

local function oweNextAlarm(lane, now)
  local due = call('ZRANGE', lane.key('due'), '(' .. now, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES')[2]
  if due then oweAlarm(lane, due) end
end

local function acknowledge(lane, positions)
  for first = 1, #positions, 4000 do
    call('XACK', lane.stream, GROUP, unpack(positions, first, math.min(first + 3999, #positions)))
  end
end

-- Ends the claims on these positions, and puts each where the next claim will find it.
local function park(lane, positions)
  if #positions == 0 then return end
  acknowledge(lane, positions)
  local sets = { back = {}, retry = {}, due = {}, turn = {}, batch = {} }
  local fresh, earliest = {}, math.huge
  for index, tried in ipairs(readAll('HMGET', lane.key('tried'), positions)) do
    local position = positions[index]
    if tried then
      local row = addTries(lane, {}, tried)
      push(sets.retry, position, position)
      push(sets.due, row.due, position)
      push(sets.turn, row.turn, position)
      if row.batch then push(sets.batch, 0, row.batch .. position) end
      earliest = math.min(earliest, row.due)
    elseif tonumber(position) > tonumber(lane.cursor) then
      push(fresh, position)
    else
      push(sets.back, position, position)
    end
  end
  for part, members in pairs(sets) do callAll('ZADD', lane.key(part), members) end
  callAll('ZREM', lane.key('ahead'), fresh)
  if earliest < math.huge then oweAlarm(lane, earliest) end
end

local function unpark(lane, rows)
  local back, retries, batched = {}, {}, {}
  for _, row in ipairs(rows) do
    if row.parked then
      push(row.turn and retries or back, row.position)
      if row.batch then push(batched, row.batch .. row.position) end
    end
  end
  callAll('ZREM', lane.key('back'), back)
  callAll('ZREM', lane.key('batch'), batched)
  for _, part in ipairs({ 'retry', 'due', 'turn' }) do callAll('ZREM', lane.key(part), retries) end
end

local function claimsOf(lane, owner, from, to, count)
  local positions = {}
  for index, claim in ipairs(call('XPENDING', lane.stream, GROUP, from, to, count, owner)) do
    positions[index] = string.sub(claim[1], 1, -3)
  end
  return positions
end
`;
