import { createHash } from 'node:crypto';

export interface Script<Reply> {
  source: string;
  sha: string;
  /** About how long Redis takes, in microseconds, unless the caller knows better. */
  cost: number;
  /** It goes ahead of the calls that wait, so nothing may depend on its order among them. */
  isUrgent: boolean;
  /** Only carries the type. */
  reply?: Reply;
}

/** How many rows one step of a long job handles. */
export const STEP = 500;
/** A step that reads texts stops once it has this many bytes. */
export const STEP_BYTES = 1024 * 1024;

export const CALL_COST = 150;
export const STEP_COST = 5000;

export function costOfRows(rows: number): number {
  return CALL_COST + (rows / STEP) * STEP_COST;
}

export function costOfBytes(bytes: number): number {
  return CALL_COST + (bytes / STEP_BYTES) * STEP_COST;
}

/** Redis refuses a script that `grows` before it starts when memory is full, never halfway. */
const SHEBANGS = {
  reads: '#!lua flags=no-writes',
  grows: '#!lua',
  drains: '#!lua flags=allow-oom',
};

export const lua = String.raw;

const PRELUDE = lua`
local call = redis.call
local meta = KEYS[1]
local base = string.sub(meta, 1, -5)
local node = table.remove(ARGV)
local channel = table.remove(ARGV)
local STEP, STEP_BYTES = ${STEP}, ${STEP_BYTES}
-- Handling this many bytes takes about as long as handling one small row.
local BYTES_PER_ROW = 4096

-- Lua's own conversion keeps only 14 digits.
local function int(number) return string.format('%d', number) end

local function micros()
  local time = call('TIME')
  return time[1] * 1000000 + time[2]
end

-- Reserves a run of serials and answers with the first.
local function takeSerials(count)
  local first = math.max(micros(), (call('HGET', meta, 'serial') or 0) + 1)
  call('HSET', meta, 'serial', int(first + count - 1))
  return first
end

-- One command for many arguments, in as few calls as Lua's stack allows.
local function callAll(command, key, list)
  for first = 1, #list, 4000 do
    call(command, key, unpack(list, first, math.min(first + 3999, #list)))
  end
end

local function readAll(command, key, list)
  if #list == 0 then return {} end
  if #list <= 4000 then return call(command, key, unpack(list)) end
  local all = {}
  for first = 1, #list, 4000 do
    local some = call(command, key, unpack(list, first, math.min(first + 3999, #list)))
    for index = 1, #some do all[first + index - 1] = some[index] end
  end
  return all
end

local function push(list, first, second)
  local length = #list
  list[length + 1] = first
  list[length + 2] = second
end

local function pluck(rows, field)
  local values = {}
  for index = 1, #rows do values[index] = rows[index][field] end
  return values
end

-- The member of a sorted set with the lowest score, and that score.
local function lowest(key)
  local found = call('ZRANGE', key, 0, 0, 'WITHSCORES')
  return found[1], found[2]
end

local function withPrefix(key, prefix)
  return call('ZRANGE', key, '[' .. prefix, '(' .. prefix .. '\255', 'BYLEX')
end

-- One step's worth of the members with the prefix, after the one named if any.
local function pageWithPrefix(key, prefix, after)
  return call('ZRANGE', key, after and '(' .. after or '[' .. prefix, '(' .. prefix .. '\255', 'BYLEX', 'LIMIT', 0, STEP)
end

local function announce(lanes)
  if #lanes > 0 then call('PUBLISH', channel, 'w' .. cjson.encode(lanes)) end
end
`;

/** Lua code, or a list of it that starts with what it needs. A script has each piece once. */
export type Part = string | readonly string[];

export function script<Reply>(kind: keyof typeof SHEBANGS, ...parts: Part[]): Script<Reply> {
  const source = [SHEBANGS[kind], PRELUDE, ...new Set(parts.flat())].join('\n');
  const sha = createHash('sha1').update(source).digest('hex');
  return { source, sha, cost: CALL_COST, isUrgent: false };
}

/** For a script that may do a whole step of a long job. */
export function long<Reply>(plain: Script<Reply>): Script<Reply> {
  return { ...plain, cost: STEP_COST };
}

/** For what a publish or a heartbeat waits for. The caller bounds how much of it is in flight. */
export function urgent<Reply>(plain: Script<Reply>): Script<Reply> {
  return { ...plain, isUrgent: true };
}
