import { ENDINGS, LETTERS } from './endings.js';
import { CHUNKS } from './history.js';
import { LANES } from './lanes.js';
import { lua, script } from './script.js';

/**
 * One step. ARGV[1] is the rules, with `historyShare` in bytes and the `pressure` of bytes that
 * must go whatever the limit. Each event is looked at once when its time comes. One that is still
 * needed is passed over until it is loosened, so a backlog costs nothing to keep.
 */
export const SWEEP = script<1 | null>(
  'drains',
  LANES,
  ENDINGS,
  LETTERS,
  CHUNKS,
  lua`
local rules = cjson.decode(ARGV[1])
-- Removing this many bytes takes about as long as removing one small event.
local BYTES_PER_ROW = 16384

local function discardDeadLetters()
  local before, left = '(' .. int(rules.deadLettersBefore * 1000), STEP
  for _, name in ipairs(call('ZRANGE', base .. 'graves', '-inf', before, 'BYSCORE', 'LIMIT', 0, STEP)) do
    local lane = findLane(name)
    local rows = lettersAt(lane, call('ZRANGE', lane.key('died'), '-inf', before, 'BYSCORE', 'LIMIT', 0, left))
    exhume(lane, rows)
    discard(lane, rows)
    left = left - #rows
    if left == 0 then return true end
  end
  return false
end

local function forgetIds()
  local count = math.min(4 * STEP, call('ZCOUNT', base .. 'seen', '-inf', '(' .. int(rules.idsBefore)))
  if count > 0 then call('ZREMRANGEBYRANK', base .. 'seen', 0, count - 1) end
  return count == 4 * STEP
end

local function watchHistory(prefix)
  agingPrefix = prefix
  call('UNLINK', historyKey('ages'))
  local bytes = 0
  for _, name in ipairs(withPrefix(historyKey('names'), prefix)) do
    bytes = bytes + call('HGET', historyKey('stream', name), 'bytes')
    call('ZADD', historyKey('ages'), int(oldestChunk(name).at), name)
  end
  call('HSET', meta, 'historyPrefix', prefix, 'historyBytes', int(bytes))
end

local gone = { serials = {}, ids = {}, accounts = {}, bytes = 0 }

local function condemn(serial)
  local record = call('HGET', base .. 'events', serial)
  local id, account = string.match(record, '^([^\t]*)\t"([^\t]*)"\t')
  push(gone.serials, serial)
  push(gone.ids, id)
  gone.accounts[account] = gone.accounts[account] or {}
  push(gone.accounts[account], serial)
  gone.bytes = gone.bytes + #record
  return #record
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
  callAll('HDEL', base .. 'notes', gone.serials)
  callAll('ZREM', base .. 'log', gone.serials)
  for account, serials in pairs(gone.accounts) do callAll('ZREM', base .. 'account:' .. account, serials) end
  call('HINCRBY', meta, 'eventBytes', int(-gone.bytes))
end

-- Events and history go together, oldest first, because they share the limit on size.
local function removeOldest()
  local totals = call('HMGET', meta, 'eventBytes', 'historyBytes', 'swept')
  local excess = math.max((totals[1] or 0) + totals[2] - rules.maxBytes, rules.pressure)
  local spareHistory = totals[2] - rules.historyShare
  local serials = call('ZRANGE', base .. 'loosened', 0, STEP - 1)
  local loosened = #serials
  for _, serial in ipairs(call('ZRANGE', base .. 'log', '(' .. (totals[3] or 0), '+inf', 'BYSCORE', 'LIMIT', 0, STEP - loosened)) do
    push(serials, serial)
  end
  local holds = readAll('HMGET', base .. 'holds', serials)
  local stream, streamAt = lowest(historyKey('ages'))
  local done, work = 0, 0

  while work < STEP do
    local serial = serials[done + 1]
    local eventAt = serial and math.floor(serial / 1000) or math.huge
    local chunkAt = tonumber(streamAt) or math.huge
    local historyYields = excess > 0 and spareHistory > 0 and chunkAt < eventAt
    local freed
    if serial and (eventAt < rules.eventsBefore or (excess > 0 and not historyYields)) then
      done = done + 1
      freed = holds[done] and 0 or condemn(serial)
    elseif stream and (chunkAt < rules.history.before or historyYields) then
      local chunk = oldestChunk(stream)
      trim(stream, chunk.last)
      freed, spareHistory = chunk.bytes, spareHistory - chunk.bytes
      stream, streamAt = lowest(historyKey('ages'))
    else
      break
    end
    excess, work = excess - freed, work + 1 + freed / BYTES_PER_ROW
  end

  removeCondemned()
  if math.min(done, loosened) > 0 then call('ZREMRANGEBYRANK', base .. 'loosened', 0, math.min(done, loosened) - 1) end
  if done > loosened then call('HSET', meta, 'swept', serials[done]) end
  return work >= STEP
end

if agingPrefix ~= rules.history.prefix then watchHistory(rules.history.prefix) end
local trash, letters, oldest, ids = emptyTrash(), discardDeadLetters(), removeOldest(), forgetIds()
return trash or letters or oldest or ids
`,
);
