import { OPERATOR } from '#core';
import { lua, script } from './script.js';
import { TENANTS } from './tenants.js';

/**
 * A chunk holds the entries of one append, under the number of its last entry. Streams under the
 * prefix that retention last named are also counted for their tenants, and listed by age.
 */
export const CHUNKS = [
  TENANTS,
  lua`
local function historyKey(part, name) return base .. 'history:' .. part .. (name and ':' .. name or '') end
local agingPrefix = call('HGET', meta, 'historyPrefix')

local function chunkOf(member)
  local last, at, bytes = string.match(member, '^(%d+) (%d+) (%d+)$')
  return { last = last, at = tonumber(at), bytes = tonumber(bytes) }
end

local function oldestChunk(name)
  local member = lowest(historyKey('index', name))
  return member and chunkOf(member)
end

local function countHistory(tenant, bytes)
  countBytes(tenant, 'historyBytes', bytes)
  if call('HINCRBY', historyKey('tenants'), tenant, int(bytes)) == 0 then
    call('HDEL', historyKey('tenants'), tenant)
  end
end

local function listByAge(name, tenant, at)
  call('ZADD', historyKey('ages'), int(at), name)
  call('ZADD', historyKey('ages', tenant), int(at), name)
end

local function uncount(name)
  local fields = call('HMGET', historyKey('stream', name), 'countedFor', 'bytes')
  if not fields[1] then return end
  countHistory(fields[1], -fields[2])
  call('HDEL', historyKey('stream', name), 'countedFor')
  call('ZREM', historyKey('ages'), name)
  call('ZREM', historyKey('ages', fields[1]), name)
end

-- Gives the stream to 'tenant', or leaves it with its own, and counts it if it is under the prefix.
local function assign(name, tenant)
  local stream = historyKey('stream', name)
  local fields = call('HMGET', stream, 'tenant', 'countedFor', 'bytes')
  if tenant and tenant ~= fields[1] then call('HSET', stream, 'tenant', tenant) end
  local isAging = agingPrefix and string.sub(name, 1, #agingPrefix) == agingPrefix
  local payer = isAging and (tenant or fields[1] or '${OPERATOR}')
  if payer == fields[2] then return end
  uncount(name)
  if not payer then return end
  call('HSET', stream, 'countedFor', payer)
  countHistory(payer, tonumber(fields[3]))
  listByAge(name, payer, oldestChunk(name).at)
end

-- Returns the tenant that the stream is counted for, if any.
local function resize(name, bytes)
  call('HINCRBY', historyKey('stream', name), 'bytes', int(bytes))
  local payer = call('HGET', historyKey('stream', name), 'countedFor')
  if payer then countHistory(payer, bytes) end
  return payer
end

local function dropStream(name)
  uncount(name)
  call('UNLINK', historyKey('stream', name), historyKey('index', name), historyKey('chunks', name))
  call('ZREM', historyKey('names'), name)
end

-- One step of removing the chunks that end at entry 'upTo' or before, and further chunks before
-- entry 'newest' until 'excess' bytes are gone. Returns whether there may be more.
local function trim(name, upTo, excess, newest)
  local index, lasts, bytes, isCut = historyKey('index', name), {}, 0, false
  local bound, offset = excess and excess > 0 and '(' .. newest or upTo, 0
  repeat
    local members = call('ZRANGE', index, '-inf', bound, 'BYSCORE', 'LIMIT', offset, 16)
    for _, member in ipairs(members) do
      local chunk = chunkOf(member)
      if tonumber(chunk.last) > tonumber(upTo) and bytes >= excess then break end
      push(lasts, chunk.last)
      bytes = bytes + chunk.bytes
    end
    offset, isCut = offset + 16, #lasts + bytes / BYTES_PER_ROW >= STEP
  until #lasts < offset or isCut
  if #lasts == 0 then return false end
  call('ZREMRANGEBYRANK', index, 0, #lasts - 1)
  callAll('HDEL', historyKey('chunks', name), lasts)
  local payer, oldest = resize(name, -bytes), oldestChunk(name)
  if not oldest then dropStream(name) elseif payer then listByAge(name, payer, oldest.at) end
  return isCut
end
`,
];

/** ARGV starts with the stream and the most bytes that it may keep, or 0. */
const TRIM_TO_LIMITS = lua`
local fields = call('HMGET', historyKey('stream', ARGV[1]), 'first', 'last', 'bytes')
if not fields[1] then return false end
local excess = ARGV[2] == '0' and 0 or fields[3] - ARGV[2]
return (fields[1] ~= '1' or excess > 0) and trim(ARGV[1], int(fields[1] - 1), excess, fields[2])
`;

/** Further ARGV: the new lines, their number, the cap, the tenant. Returns whether to trim more. */
export const APPEND_HISTORY = script<1 | null>(
  'grows',
  CHUNKS,
  lua`
local name, lines, now = ARGV[1], ARGV[3], int(micros() / 1000)
local stream = historyKey('stream', name)
local last = call('HINCRBY', stream, 'last', ARGV[4])
local first = math.max(tonumber(call('HGET', stream, 'first')) or 1, last - ARGV[5] + 1)
call('HSET', stream, 'first', int(first))
call('HSET', historyKey('chunks', name), int(last), lines)
call('ZADD', historyKey('index', name), int(last), int(last) .. ' ' .. now .. ' ' .. #lines)
if last == tonumber(ARGV[4]) then call('ZADD', historyKey('names'), 0, name) end
resize(name, #lines)
assign(name, ARGV[6])
`,
  TRIM_TO_LIMITS,
);

export const TRIM_HISTORY = script<1 | null>('drains', CHUNKS, TRIM_TO_LIMITS);

export type HistoryReply = [oldest: number, newest: number, last: string[], lines: string[]];

/**
 * One step of reading backwards. ARGV: the stream, the entry to start at, the most entries and the
 * bytes after which to stop. Returns the range of entries that it read, and their chunks.
 */
export const READ_HISTORY = script<HistoryReply>(
  'reads',
  CHUNKS,
  lua`
local name, lasts, bytes = ARGV[1], {}, 0
local index = historyKey('index', name)
local bounds = call('HMGET', historyKey('stream', name), 'first', 'last')
if not bounds[1] then return { 0, 0, {}, {} } end
local newest = math.min(tonumber(ARGV[2]), tonumber(bounds[2]))
local oldest = math.max(tonumber(bounds[1]), newest - ARGV[3] + 1)
if oldest > newest then return { 0, 0, {}, {} } end
local top = chunkOf(call('ZRANGE', index, int(newest), '+inf', 'BYSCORE', 'LIMIT', 0, 1)[1]).last
for _, member in ipairs(call('ZRANGE', index, top, int(oldest), 'BYSCORE', 'REV', 'LIMIT', 0, STEP)) do
  local chunk = chunkOf(member)
  push(lasts, chunk.last)
  bytes = bytes + chunk.bytes
  if bytes > math.min(tonumber(ARGV[4]), STEP_BYTES) then break end
end
return { oldest, newest, lasts, readAll('HMGET', historyKey('chunks', name), lasts) }
`,
);

export const DROP_HISTORY = script<null>('drains', CHUNKS, 'dropStream(ARGV[1])');

/** One step. ARGV: the prefix, and the last name of the step before, if there was one. */
export const HISTORY_NAMES = script<string[]>(
  'reads',
  `return pageWithPrefix(base .. 'history:names', ARGV[1], ARGV[2])`,
);
