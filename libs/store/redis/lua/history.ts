import { lua, script } from './script.js';

/**
 * A chunk holds the entries of one append, under the number of its last entry. Streams under the
 * prefix that retention last named are also summed, and listed by age.
 */
export const CHUNKS = lua`
local function historyKey(part, name) return base .. 'history:' .. part .. (name and ':' .. name or '') end
local agingPrefix = call('HGET', meta, 'historyPrefix')

local function ages(name) return agingPrefix and string.sub(name, 1, #agingPrefix) == agingPrefix end

local function chunkOf(member)
  local last, at, bytes = string.match(member, '^(%d+) (%d+) (%d+)$')
  return { last = last, at = tonumber(at), bytes = tonumber(bytes) }
end

local function oldestChunk(name)
  local member = lowest(historyKey('index', name))
  return member and chunkOf(member)
end

local function resize(name, bytes)
  call('HINCRBY', historyKey('stream', name), 'bytes', int(bytes))
  if ages(name) then call('HINCRBY', meta, 'historyBytes', int(bytes)) end
end

local function dropStream(name)
  resize(name, -(call('HGET', historyKey('stream', name), 'bytes') or 0))
  call('UNLINK', historyKey('stream', name), historyKey('index', name), historyKey('chunks', name))
  call('ZREM', historyKey('names'), name)
  call('ZREM', historyKey('ages'), name)
end

-- Removes the chunks that end at entry 'upTo' or before.
local function trim(name, upTo)
  local lasts, bytes = {}, 0
  for index, member in ipairs(call('ZRANGE', historyKey('index', name), '-inf', upTo, 'BYSCORE')) do
    local chunk = chunkOf(member)
    lasts[index], bytes = chunk.last, bytes + chunk.bytes
  end
  if #lasts == 0 then return end
  call('ZREMRANGEBYSCORE', historyKey('index', name), '-inf', upTo)
  callAll('HDEL', historyKey('chunks', name), lasts)
  resize(name, -bytes)
  local oldest = oldestChunk(name)
  if oldest then call('ZADD', historyKey('ages'), 'XX', int(oldest.at), name) else dropStream(name) end
end
`;

/** ARGV: the stream, its new lines, their number, the cap, the most bytes or 0. */
export const APPEND_HISTORY = script<null>(
  'grows',
  CHUNKS,
  lua`
local name, lines, now = ARGV[1], ARGV[2], int(micros() / 1000)
local stream = historyKey('stream', name)
local last = call('HINCRBY', stream, 'last', ARGV[3])
local first = math.max(tonumber(call('HGET', stream, 'first')) or 1, last - ARGV[4] + 1)
call('HSET', stream, 'first', int(first))
call('HSET', historyKey('chunks', name), int(last), lines)
call('ZADD', historyKey('index', name), int(last), int(last) .. ' ' .. now .. ' ' .. #lines)
call('ZADD', historyKey('names'), 0, name)
if ages(name) then call('ZADD', historyKey('ages'), 'NX', now, name) end
resize(name, #lines)
if first > 1 then trim(name, int(first - 1)) end
local maxBytes = tonumber(ARGV[5])
while maxBytes > 0 and tonumber(call('HGET', stream, 'bytes')) > maxBytes do
  local oldest = oldestChunk(name).last
  if tonumber(oldest) == last then break end
  trim(name, oldest)
end
`,
);

export type HistoryReply = [
  oldest: number,
  newest: number,
  chunks: [last: string, lines: string][],
];

/** ARGV: the stream, the entry to start at, a limit. */
export const READ_HISTORY = script<HistoryReply>(
  'reads',
  CHUNKS,
  lua`
local name, chunks = ARGV[1], {}
local bounds = call('HMGET', historyKey('stream', name), 'first', 'last')
if not bounds[1] then return { 0, 0, chunks } end
local newest = math.min(tonumber(ARGV[2]), tonumber(bounds[2]))
local oldest = math.max(tonumber(bounds[1]), newest - ARGV[3] + 1)
for _, member in ipairs(call('ZRANGE', historyKey('index', name), int(oldest), '+inf', 'BYSCORE', 'LIMIT', 0, ARGV[3])) do
  local last = chunkOf(member).last
  push(chunks, { last, call('HGET', historyKey('chunks', name), last) })
  if tonumber(last) >= newest then break end
end
return { oldest, newest, chunks }
`,
);

export const DROP_HISTORY = script<null>('drains', CHUNKS, 'dropStream(ARGV[1])');

export const HISTORY_NAMES = script<string[]>(
  'reads',
  `return withPrefix(base .. 'history:names', ARGV[1])`,
);
