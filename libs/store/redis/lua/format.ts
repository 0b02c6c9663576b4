import { INLINE_LANES_LENGTH } from '../records.js';
import { INDEXING } from './indexing.js';
import { NODES } from './nodes.js';
import { lua, script } from './script.js';

/**
 * Marks an empty store with the format in ARGV[1], or begins to upgrade an older one. ARGV[2] is
 * this node's name. Returns the store's format, and the living nodes that prevent its upgrade.
 */
export const MARK_FORMAT = script<[format: string, olderNodes: string[]]>(
  'drains',
  NODES,
  lua`
call('HSETNX', meta, 'format', ARGV[1])
local format, older = call('HGET', meta, 'format'), {}
if tonumber(format) >= tonumber(ARGV[1]) then return { format, older } end

for _, id in ipairs(call('ZRANGE', nodes, 0, -1)) do
  local name = call('HGET', nodeKey(id), 'name') or id
  local isConnected = call('PUBSUB', 'NUMSUB', channel .. ':' .. id)[2] > 0
  local mayReconnect = name ~= ARGV[2] and tonumber(call('ZSCORE', nodes, id)) > now
  if isConnected or mayReconnect then push(older, name) end
end
if #older > 0 then return { format, older } end

call('HSET', meta, 'format', ARGV[1], 'upgradedTo', 0)
call('HDEL', meta, 'eventBytes', 'swept', 'historyBytes', 'historyPrefix')
call('UNLINK', base .. 'loosened', base .. 'history:ages')
return { ARGV[1], older }
`,
);

/**
 * One step of bringing format 1's events to format 2. The cursor moves in the same script, so any
 * number of nodes may run it, and a later one goes on where a dead one stopped. History needs
 * nothing, because retention counts it again. Returns whether there is more to do.
 */
export const UPGRADE = script<1 | null>(
  'drains',
  INDEXING,
  lua`
local cursor, work = call('HGET', meta, 'upgradedTo'), 0
if not cursor then return false end

local function splitNotes(serial)
  local notes, fields = call('HGET', base .. 'notes', serial), {}
  if not notes then return 0 end
  for lane, note in pairs(cjson.decode(notes)) do push(fields, lane, cjson.encode(note)) end
  callAll('HSET', base .. 'notes:' .. serial, fields)
  call('HDEL', base .. 'notes', serial)
  return #fields / 2
end

local serials = call('ZRANGE', base .. 'log', '(' .. cursor, '+inf', 'BYSCORE', 'LIMIT', 0, STEP)
for _, serial in ipairs(serials) do
  local record, route = call('HGET', base .. 'events', serial), nil
  work = work + #record / BYTES_PER_ROW + splitNotes(serial)
  local from = string.find(record, '\n', 1, true)
  local to = string.find(record, '\n', from + 1, true)
  if to - from - 1 > ${INLINE_LANES_LENGTH} then
    route = newRoute(string.sub(record, from + 1, to - 1))
    record = string.sub(record, 1, from) .. '[]' .. string.sub(record, to)
    call('HSET', base .. 'events', serial, record)
    work = work + 1 + (to - from) / 512
  end
  cursor, work = serial, work + #indexEvent(serial, record, route).indexes
  if work >= STEP then break end
end
writeIndexes()
if #serials > 0 then call('HSET', meta, 'upgradedTo', cursor) else call('HDEL', meta, 'upgradedTo') end
return #serials > 0
`,
);
