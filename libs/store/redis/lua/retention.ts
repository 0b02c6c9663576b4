import { HISTORY_SHARE } from '../../ports/history.js';
import { ENDINGS, LETTERS } from './endings.js';
import { CHUNKS } from './history.js';
import { OWNERS } from './indexing.js';
import { LANES } from './lanes.js';
import { long, lua, script } from './script.js';

/** One step. ARGV: the times before which dead letters and ids go. */
export const SWEEP_LETTERS_AND_IDS = long(
  script<1 | null>(
    'drains',
    LANES,
    ENDINGS,
    LETTERS,
    lua`
local function discardDeadLetters()
  local before, left = '(' .. int(ARGV[1] * 1000), STEP
  for _, name in ipairs(call('ZRANGE', base .. 'graves', '-inf', before, 'BYSCORE', 'LIMIT', 0, STEP)) do
    local lane = findLane(name)
    local rows = lettersAt(lane, call('ZRANGE', lane.key('died'), '-inf', before, 'BYSCORE', 'LIMIT', 0, left))
    exhume(lane, rows)
    discard(lane, rows)
    left = left - #rows - 4
    if left <= 0 then return true end
  end
  return false
end

local count = math.min(4 * STEP, call('ZCOUNT', base .. 'seen', '-inf', '(' .. int(ARGV[2])))
if count > 0 then call('ZREMRANGEBYRANK', base .. 'seen', 0, count - 1) end
return discardDeadLetters() or count == 4 * STEP
`,
  ),
);

/** Events are chosen one by one, and removed together. */
const REMOVAL = lua`
local gone = { serials = {}, ids = {}, notes = {}, routed = {}, routes = {} }

-- Returns the event's bytes, and the work of removing it.
local function condemn(serial)
  local record = call('HGET', base .. 'events', serial)
  if not record then return 0, 1 end
  local owner, entry = ownerOf(record), call('HGET', base .. 'routed', serial)
  local routes, bytes = routesOf(entry)
  local isFirst = #owner.members == 0
  push(owner.members, serial)
  push(gone.serials, serial)
  push(gone.ids, string.sub(record, 1, string.find(record, '\t', 1, true) - 1))
  push(gone.notes, base .. 'notes:' .. serial)
  if entry then push(gone.routed, serial) end
  for _, route in ipairs(routes) do gone.routes[route[1]] = (gone.routes[route[1]] or 0) + 1 end
  return bytes + #record, 1 + #record / BYTES_PER_ROW + #routes + (#owner.indexes - 1) / (isFirst and 1 or 4)
end

local function removeCondemned()
  if #gone.serials == 0 then return end
  local made, given = {}, {}
  for index, serial in ipairs(readAll('HMGET', base .. 'made', gone.ids)) do
    if serial == gone.serials[index] then push(made, gone.ids[index])
    else push(given, gone.ids[index] .. gone.serials[index]) end
  end
  callAll('HDEL', base .. 'made', made)
  callAll('ZREM', base .. 'given', given)
  callAll('HDEL', base .. 'events', gone.serials)
  callAll('HDEL', base .. 'routed', gone.routed)
  callAll('ZREM', base .. 'log', gone.serials)
  call('UNLINK', unpack(gone.notes))
  for _, owner in pairs(owners) do
    for _, key in ipairs(owner.indexes) do callAll('ZREM', key, owner.members) end
  end
  for hash, uses in pairs(gone.routes) do
    if call('HINCRBY', base .. 'route-uses', hash, -uses) <= 0 then
      call('HDEL', base .. 'route-uses', hash)
      call('HDEL', base .. 'routes', hash)
    end
  end
end
`;

/**
 * One step. ARGV[1] is the rules, with the `pressure` of bytes that should go whatever the limit,
 * and the `floor` of bytes that pressure leaves alone. Each event is looked at once when its time
 * comes. One that is still needed is passed over until it is loosened, so a backlog costs nothing
 * to keep.
 */
export const SWEEP = long(
  script<1 | null>(
    'drains',
    CHUNKS,
    OWNERS,
    REMOVAL,
    lua`
local rules = cjson.decode(ARGV[1])
local ages = base .. 'tenant-ages'
-- The work of turning to another tenant or stream.
local TURN = 4

-- Counts the streams again, some at a time, when the prefix is new. Returns whether it did.
local function recountHistory()
  local cursor = call('HGET', meta, 'historyCursor')
  if agingPrefix ~= rules.history.prefix then agingPrefix, cursor = rules.history.prefix, '-' end
  if not cursor then return false end
  local names = call('ZRANGE', historyKey('names'), cursor, '+', 'BYLEX', 'LIMIT', 0, STEP / 2)
  for _, name in ipairs(names) do assign(name) end
  call('HSET', meta, 'historyPrefix', agingPrefix, 'historyCursor', '(' .. (names[#names] or ''))
  if #names < STEP / 2 then call('HDEL', meta, 'historyCursor') end
  return #names > 0
end
if recountHistory() then return true end

local totals = call('HMGET', meta, 'eventBytes', 'historyBytes')
local total, pressure, work = (totals[1] or 0) + (totals[2] or 0), rules.pressure, 0

local function isOver() return total > rules.maxBytes or (pressure > 0 and total > rules.floor) end

-- Loosened events are older than all in the queue, which they have left.
local function oldestEvents(tenant, count)
  local loosened = call('ZRANGE', tenantKey('loosened', tenant), 0, count - 1)
  if #loosened > 0 then return loosened, true end
  return call('LRANGE', tenantKey('events', tenant), 0, count - 1), false
end

-- Takes the tenant's oldest event, and more for as long as 'wants(time, bytes taken)' says so.
local function sweepEvents(tenant, wants)
  local serials, areLoosened = oldestEvents(tenant, 32)
  local holds, passed, done, taken = readAll('HMGET', base .. 'holds', serials), {}, 0, 0
  for index, serial in ipairs(serials) do
    if index > 1 and (work >= STEP or not wants(math.floor(serial / 1000), taken)) then break end
    local bytes, effort
    if holds[index] then
      bytes, effort = sizeOf(serial), 1
      push(passed, serial, tenant)
    else
      bytes, effort = condemn(serial)
      pressure = pressure - bytes
    end
    done, taken, total, work = index, taken + bytes, total - bytes, work + effort
  end
  callAll('HSET', base .. 'passed', passed)
  countBytes(tenant, 'eventBytes', -taken)
  if areLoosened then call('ZREMRANGEBYRANK', tenantKey('loosened', tenant), 0, done - 1)
  else call('LTRIM', tenantKey('events', tenant), done, -1) end
  local oldest = oldestEvents(tenant, 1)[1]
  if oldest then call('ZADD', ages, oldest, tenant) else call('ZREM', ages, tenant) end
  work = work + TURN
end

local function sweepChunk(stream)
  local chunk = oldestChunk(stream)
  trim(stream, chunk.last)
  total, pressure = total - chunk.bytes, pressure - chunk.bytes
  work = work + TURN + chunk.bytes / BYTES_PER_ROW
end

local function sweepByAge()
  local tenant, serial = lowest(ages)
  local stream, chunkAt = lowest(historyKey('ages'))
  local function isOld(time) return time < rules.eventsBefore end
  local hasOldEvent = tenant and isOld(math.floor(serial / 1000))
  local hasOldChunk = stream and tonumber(chunkAt) < rules.history.before
  if hasOldEvent then sweepEvents(tenant, isOld) end
  if hasOldChunk then sweepChunk(stream) end
  return hasOldEvent or hasOldChunk
end

-- A tenant's events and history go together, oldest first, but its history keeps a share.
local function sweepBySize()
  local largest = isOver() and call('ZRANGE', base .. 'tenants', 0, 1, 'REV', 'WITHSCORES') or {}
  local tenant, kept, runnerUp = largest[1], tonumber(largest[2]), tonumber(largest[4]) or 0
  if not tenant then return false end
  local serial = call('ZSCORE', ages, tenant)
  local stream, chunkAt = lowest(historyKey('ages', tenant))
  local history = tonumber(call('HGET', historyKey('tenants'), tenant)) or 0
  local function historyYields(time, taken)
    return stream and tonumber(chunkAt) < time and history > (kept - taken) * ${HISTORY_SHARE}
  end

  if serial and not historyYields(math.floor(serial / 1000), 0) then
    sweepEvents(tenant, function(time, taken)
      return isOver() and kept - taken >= runnerUp and not historyYields(time, taken)
    end)
  elseif stream then
    sweepChunk(stream)
  else
    -- Its events were removed by other means, and must not stop retention for the others.
    countBytes(tenant, 'eventBytes', -kept)
    total, work = total - kept, work + TURN
  end
  return true
end

while work < STEP and sweepByAge() do end
while work < STEP and sweepBySize() do end
removeCondemned()
return work >= STEP
`,
  ),
);
