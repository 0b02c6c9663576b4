import { long, lua, script, urgent } from './script.js';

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

/** One step. ARGV: the prefix, and the last key of the step before, if there was one. */
export const LIST_CELLS = long(
  script<[key: string, stored: string][]>(
    'reads',
    lua`
local keys, cells = pageWithPrefix(base .. 'cell-names', ARGV[1], ARGV[2]), {}
for index, stored in ipairs(readAll('HMGET', base .. 'cells', keys)) do cells[index] = { keys[index], stored } end
return cells
`,
  ),
);

export type CountReply = [value: string | null, ttlMs: number];

/** ARGV: the key, the amount, and its life in milliseconds or ''. */
export const ADD_COUNT = script<CountReply>(
  'drains',
  lua`
local key = base .. 'counter:' .. ARGV[1]
if ARGV[3] ~= '' then call('SET', key, 0, 'NX', 'PX', ARGV[3]) end
local value, left, life = call('INCRBYFLOAT', key, ARGV[2]), call('PTTL', key), tonumber(ARGV[3])
if not life or left <= life then return { value, left } end
-- More than its whole life is left only if Redis's clock was set back.
call('PEXPIRE', key, ARGV[3])
return { value, life }
`,
);

/** Counters that expire are rate limits, which a publish waits for. */
export const ADD_EXPIRING_COUNT = urgent(ADD_COUNT);

export const READ_COUNT = script<CountReply>(
  'reads',
  lua`
local key = base .. 'counter:' .. ARGV[1]
return { call('GET', key), call('PTTL', key) }
`,
);
