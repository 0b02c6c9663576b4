import { lua, script } from './script.js';

/** A reader that is further behind than this many documents gets them all. */
const CHANGES_KEPT = 10_000;

/** ARGV: the revision, then pairs of place and value. A value starts with '=', or is '' to delete. */
export const COMMIT = script<1 | null>(
  // Deleting a destination or shortening retention is how an operator frees a full Redis.
  'drains',
  lua`
if (call('HGET', meta, 'revision') or '0') ~= ARGV[1] then return false end
local revision = int(call('HINCRBY', meta, 'revision', 1))
for index = 2, #ARGV, 2 do
  local place, value = ARGV[index], ARGV[index + 1]
  if value == '' then call('HDEL', base .. 'documents', place)
  else call('HSET', base .. 'documents', place, revision .. value) end
  call('ZADD', base .. 'changes', revision, place)
end
local extra = call('ZCARD', base .. 'changes') - ${CHANGES_KEPT}
if extra > 0 then
  local forgotten = call('ZPOPMIN', base .. 'changes', extra)
  call('HSET', meta, 'changesFrom', forgotten[#forgotten])
end
call('PUBLISH', channel, 'd' .. node)
return true
`,
);

/** `stored` is the document's revision, and then '=' and its value unless it was deleted. */
export type ChangesReply = [revision: number, complete: 0 | 1, [place: string, stored: string][]];

export const CHANGES = script<ChangesReply>(
  'reads',
  lua`
local fields = call('HMGET', meta, 'revision', 'changesFrom')
local since, revision, documents = tonumber(ARGV[1]), tonumber(fields[1]) or 0, {}
if since == 0 or since > revision or since < (tonumber(fields[2]) or 0) then
  local all = call('HGETALL', base .. 'documents')
  for index = 1, #all, 2 do push(documents, { all[index], all[index + 1] }) end
  return { revision, 1, documents }
end
local changed = call('ZRANGE', base .. 'changes', '(' .. ARGV[1], '+inf', 'BYSCORE', 'WITHSCORES')
for index = 1, #changed, 2 do
  push(documents, { changed[index], call('HGET', base .. 'documents', changed[index]) or changed[index + 1] })
end
return { revision, 0, documents }
`,
);

/** ARGV: the key, its version, the new value. */
export const SWAP_CELL = script<1 | null>(
  'drains',
  lua`
local stored = call('HGET', base .. 'cells', ARGV[1]) or '0'
if string.match(stored, '^%d+') ~= ARGV[2] then return false end
call('HSET', base .. 'cells', ARGV[1], int(ARGV[2] + 1) .. '=' .. ARGV[3])
call('ZADD', base .. 'cell-names', 0, ARGV[1])
call('PUBLISH', channel, 'c' .. node .. ARGV[1])
return true
`,
);

export const REMOVE_CELL = script<null>(
  'drains',
  lua`
call('ZREM', base .. 'cell-names', ARGV[1])
if call('HDEL', base .. 'cells', ARGV[1]) == 1 then call('PUBLISH', channel, 'c' .. node .. ARGV[1]) end
`,
);

export const LIST_CELLS = script<[key: string, stored: string][]>(
  'reads',
  lua`
local keys, cells = withPrefix(base .. 'cell-names', ARGV[1]), {}
for index, stored in ipairs(readAll('HMGET', base .. 'cells', keys)) do cells[index] = { keys[index], stored } end
return cells
`,
);

export type CountReply = [value: string | null, ttlMs: number];

/** ARGV: the key, the amount, and its life in milliseconds or ''. */
export const ADD_COUNT = script<CountReply>(
  'drains',
  lua`
local key = base .. 'counter:' .. ARGV[1]
if ARGV[3] ~= '' then call('SET', key, 0, 'NX', 'PX', ARGV[3]) end
return { call('INCRBYFLOAT', key, ARGV[2]), call('PTTL', key) }
`,
);

export const READ_COUNT = script<CountReply>(
  'reads',
  lua`
local key = base .. 'counter:' .. ARGV[1]
return { call('GET', key), call('PTTL', key) }
`,
);

/** Marks an empty store with the format in ARGV[1], and answers with the store's format. */
export const MARK_FORMAT = script<string>(
  'drains',
  lua`
call('HSETNX', meta, 'format', ARGV[1])
return call('HGET', meta, 'format')
`,
);
