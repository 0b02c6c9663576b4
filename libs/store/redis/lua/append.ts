import { INDEXING } from './indexing.js';
import { LANES } from './lanes.js';
import { lua, script, urgent } from './script.js';

/**
 * Several appends at once. `words` is a plan, then one record for each event. The plan has `routes`
 * (lists of lanes), `apart` (whether the records leave each out), `appends`, and for each event its
 * route, its bytes and whether its id is given. The result for an append is 0 if it is stale, or
 * else the indexes of its duplicates.
 */
export const APPENDING = [
  LANES,
  ...INDEXING,
  lua`
local lanes = {}

local function enqueue(names, position, event, bytes)
  local size = int(bytes)
  for _, name in ipairs(names) do
    local lane = lanes[name]
    if not lane then
      ensureLane(name, position)
      lane = { stream = laneKey(name, 'stream'), count = 0, bytes = 0 }
      lanes[name] = lane
    end
    call('XADD', lane.stream, position, 'e', event, 'b', size)
    lane.count, lane.bytes = lane.count + 1, lane.bytes + bytes
  end
end

local function writeLanes()
  local names = {}
  for name, lane in pairs(lanes) do
    tally(name, 'matched', lane.count)
    tally(name, 'bytes', lane.bytes)
    push(names, name)
  end
  announce(names)
end

-- Also returns the last event that it stored.
local function appendAll(plan, words)
  local revision = tonumber(call('HGET', meta, 'revision')) or 0
  local serial = takeSerials(#words - 1)
  local now = math.floor(serial / 1000)
  local nowText = int(now)
  local events, holds, log, made, given, seen = {}, {}, {}, {}, {}, {}
  local seenHere, apart, last = {}, {}, {}

  local function wasSeen(id, identity, after)
    if seenHere[identity] then return true end
    if (tonumber(call('ZSCORE', base .. 'seen', identity)) or -math.huge) > after then return true end
    local earlier = #id == 34 and call('HGET', base .. 'made', id)
    if not earlier or math.floor(earlier / 1000) <= after then return false end
    return string.sub(call('HGET', base .. 'events', earlier), 1, #identity) == identity
  end

  local function store(record, id, isGiven, number, bytes)
    local key, route = int(serial), plan.routes[number]
    serial = serial + 1
    push(events, key, record)
    push(log, key, key)
    if isGiven then push(given, '0', id .. key) else push(made, id, key) end
    if #route > 0 then push(holds, key, int(#route)) end
    if plan.apart[number] and not apart[number] then apart[number] = newRoute(cjson.encode(route)) end
    last.serial, last.bytes, last.tenant = key, bytes, indexEvent(key, record, apart[number]).tenant
    enqueue(route, key, key, bytes)
  end

  local results, done = {}, 0
  for number, append in ipairs(plan.appends) do
    results[number] = 0
    if (append.revision or revision) == revision then
      local duplicates = {}
      for index = done + 1, done + append.count do
        local record, route = words[index + 1], plan.events[index * 3 - 2]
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
          if #plan.routes[route] > 0 or append.keepUnrouted then
            store(record, id, isGiven, route, plan.events[index * 3 - 1])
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
  writeIndexes()
  writeLanes()
  return results, last
end
`,
];

export const APPEND = urgent(
  script<(0 | number[])[]>('grows', APPENDING, 'return (appendAll(cjson.decode(ARGV[1]), ARGV))'),
);

/** Redis refuses this, like an append, when it is full, read-only or cannot write its files. */
export const CHECK_WRITABLE = urgent(script<1>('grows', 'return 1'));
