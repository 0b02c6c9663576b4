import { LANES } from './lanes.js';
import { lua, script } from './script.js';

/**
 * Several appends at once. ARGV is a plan, then one record for each event. The plan has `routes`
 * (lists of lanes), `appends`, and for each event its route, its bytes and whether its id is given.
 * Answers, for each append, 0 if it is stale, or else the indexes of its duplicates.
 */
export const APPEND = script<(0 | number[])[]>(
  'grows',
  LANES,
  lua`
local plan = cjson.decode(ARGV[1])
local revision = tonumber(call('HGET', meta, 'revision')) or 0
local serial = takeSerials(#ARGV - 1)
local now = math.floor(serial / 1000)
local nowText = int(now)
local events, holds, log, made, given, seen = {}, {}, {}, {}, {}, {}
local accounts, lanes, seenHere, storedBytes = {}, {}, {}, 0

local function wasSeen(id, identity, after)
  if seenHere[identity] then return true end
  if (tonumber(call('ZSCORE', base .. 'seen', identity)) or -math.huge) > after then return true end
  local earlier = #id == 34 and call('HGET', base .. 'made', id)
  if not earlier or math.floor(earlier / 1000) <= after then return false end
  return string.sub(call('HGET', base .. 'events', earlier), 1, #identity) == identity
end

local function store(record, id, account, isGiven, route, bytes)
  local key, size = int(serial), int(bytes)
  serial = serial + 1
  storedBytes = storedBytes + #record
  push(events, key, record)
  push(log, key, key)
  accounts[account] = accounts[account] or {}
  push(accounts[account], key, key)
  if isGiven then push(given, '0', id .. key) else push(made, id, key) end
  if #route > 0 then push(holds, key, int(#route)) end
  for _, name in ipairs(route) do
    local lane = lanes[name]
    if not lane then
      ensureLane(name, key)
      lane = { stream = laneKey(name, 'stream'), count = 0, bytes = 0 }
      lanes[name] = lane
    end
    call('XADD', lane.stream, key, 'e', key, 'b', size)
    lane.count, lane.bytes = lane.count + 1, lane.bytes + bytes
  end
end

local results, done = {}, 0
for number, append in ipairs(plan.appends) do
  results[number] = 0
  if (append.revision or revision) == revision then
    local duplicates = {}
    for index = done + 1, done + append.count do
      local record, route = ARGV[index + 1], plan.routes[plan.events[index * 3 - 2]]
      local isGiven = plan.events[index * 3] == 1
      local idEnd = string.find(record, '\t', 1, true)
      local id = string.sub(record, 1, idEnd - 1)
      local identity = isGiven and string.sub(record, 1, (string.find(record, '\n', idEnd, true)))
      if isGiven and wasSeen(id, identity, now - append.window) then
        push(duplicates, index - done - 1)
      else
        if isGiven then
          seenHere[identity] = true
          push(seen, nowText, identity)
        end
        if #route > 0 or append.keepUnrouted then
          local account = string.sub(record, idEnd + 2, string.find(record, '\t', idEnd + 1, true) - 2)
          store(record, id, account, isGiven, route, plan.events[index * 3 - 1])
        end
      end
    end
    results[number] = duplicates
  end
  done = done + append.count
end

callAll('HSET', base .. 'events', events)
callAll('HSET', base .. 'holds', holds)
callAll('HSET', base .. 'made', made)
callAll('ZADD', base .. 'given', given)
callAll('ZADD', base .. 'seen', seen)
callAll('ZADD', base .. 'log', log)
for account, serials in pairs(accounts) do callAll('ZADD', base .. 'account:' .. account, serials) end
call('HINCRBY', meta, 'eventBytes', int(storedBytes))
local names = {}
for name, lane in pairs(lanes) do
  tally(name, 'matched', lane.count)
  tally(name, 'bytes', lane.bytes)
  push(names, name)
end
announce(names)
return results
`,
);

/** Redis refuses this, like an append, when it is full, read-only or cannot write its files. */
export const CHECK_WRITABLE = script<1>('grows', 'return 1');
