import { ENDINGS, LETTERS } from './endings.js';
import { LANES, PARKING, ROWS } from './lanes.js';
import { long, lua, script } from './script.js';

/** One step. ARGV: the lane and the time. Answers whether there may be more. */
export const HASTEN = script<1 | null>(
  'drains',
  LANES,
  lua`
local lane, now = findLane(ARGV[1]), ARGV[2]
if not lane then return false end
-- This reaches the retries that are claimed now and given back later.
call('HSET', lane.counts, 'hastenedTurn', int(takeSerials(1)), 'hastenedTo', now)
local members = {}
for _, position in ipairs(call('ZRANGE', lane.key('due'), '(' .. now, '+inf', 'BYSCORE', 'LIMIT', 0, STEP)) do
  push(members, now, position)
end
callAll('ZADD', lane.key('due'), members)
announce({ lane.name })
return #members == 2 * STEP
`,
);

/** Announces the lanes whose retries are due at ARGV[1]. Answers with the next alarm. */
export const RING = long(
  script<string | null>(
    'drains',
    LANES,
    ROWS,
    PARKING,
    lua`
local names = call('ZRANGE', base .. 'alarms', '-inf', ARGV[1], 'BYSCORE', 'LIMIT', 0, STEP)
callAll('ZREM', base .. 'alarms', names)
for _, name in ipairs(names) do
  local lane = findLane(name)
  if lane then oweNextAlarm(lane, ARGV[1]) end
end
announce(names)
return select(2, lowest(base .. 'alarms')) or false
`,
  ),
);

export type CountsReply = [
  lane: string,
  totals: [string | null, string | null, string | null, string | null],
  pending: number,
  dead: number,
  oldest: string | null,
  oldestDeath: string | null,
];

/** For those of the lanes in ARGV that exist. */
export const COUNTS = script<CountsReply[]>(
  'reads',
  LANES,
  lua`
local all = {}
for _, name in ipairs(ARGV) do
  local totals = call('HMGET', laneKey(name, 'counts'), 'matched', 'delivered', 'discarded', 'bytes')
  if totals[1] then
    local stream = laneKey(name, 'stream')
    local head = call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
    local oldest = head and string.sub(head[1], 1, -3) or false
    local died = call('ZRANGE', laneKey(name, 'died'), 0, 0, 'WITHSCORES')[2]
    push(all, { name, totals, call('XLEN', stream), call('HLEN', laneKey(name, 'dead')), oldest, died and int(died) or false })
  end
end
return all
`,
);

/**
 * The lane is gone at once. What holds events goes to the trash, to be let go in steps.
 * Returns whether there was any.
 */
export const DETACH = script<1 | null>(
  'drains',
  LANES,
  lua`
local name, leftTrash = ARGV[1], false
for part, length in pairs({ stream = 'XLEN', dead = 'HLEN' }) do
  if call(length, laneKey(name, part)) > 0 then
    leftTrash = true
    local key = base .. 'trash:' .. int(takeSerials(1))
    call('RENAME', laneKey(name, part), key)
    call('RPUSH', base .. 'trash', key)
  end
end
for _, part in ipairs({ 'stream', 'counts', 'back', 'ahead', 'tried', 'retry', 'due', 'turn', 'batch', 'died', 'buried' }) do
  call('UNLINK', laneKey(name, part))
end
call('SREM', base .. 'lanes', name)
call('ZREM', base .. 'alarms', name)
call('ZREM', base .. 'graves', name)
return leftTrash
`,
);

export const EMPTY_TRASH = long(
  script<1 | null>('drains', LANES, ENDINGS, LETTERS, 'return emptyTrash()'),
);
