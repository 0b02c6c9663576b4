import { long, lua, script, urgent } from './script.js';

/** A reader that is further behind than this many documents gets them all. */
const CHANGES_KEPT = 10_000;

/** ARGV: the revision, then pairs of place and value. A value starts with '=', or is '' to delete. */
export const COMMIT = urgent(
  script<1 | null>(
    // Deleting a destination or shortening retention is how an operator frees a full Redis.
    'drains',
    lua`
if (call('HGET', meta, 'revision') or '0') ~= ARGV[1] then return false end
local revision = int(call('HINCRBY', meta, 'revision', 1))
local values, deleted, written, changes = {}, {}, {}, {}
for index = 2, #ARGV, 2 do values[ARGV[index]] = ARGV[index + 1] end
for place, value in pairs(values) do
  if value == '' then push(deleted, place) else push(written, place, revision .. value) end
  push(changes, revision, place)
end
callAll('HDEL', base .. 'documents', deleted)
callAll('HSET', base .. 'documents', written)
if #changes > 2 * ${CHANGES_KEPT} then
  call('UNLINK', base .. 'changes')
  call('HSET', meta, 'changesFrom', revision)
else
  callAll('ZADD', base .. 'changes', changes)
end
local extra = call('ZCARD', base .. 'changes') - ${CHANGES_KEPT}
if extra > 0 then
  call('HSET', meta, 'changesFrom', call('ZRANGE', base .. 'changes', extra - 1, extra - 1, 'WITHSCORES')[2])
  call('ZREMRANGEBYRANK', base .. 'changes', 0, extra - 1)
end
call('PUBLISH', channel, 'd' .. node)
return true
`,
  ),
);

/** `stored` is the document's revision, and then '=' and its value unless it was deleted. */
export type StoredDocument = [place: string, stored: string];

/** Takes pairs of a place and its revision, and reads as many as fit in a step. */
const READING = lua`
local function readSome(changed)
  local documents, bytes = {}, 0
  for index = 1, math.min(#changed, 2 * STEP), 2 do
    if bytes > STEP_BYTES then break end
    local stored = call('HGET', base .. 'documents', changed[index]) or changed[index + 1]
    push(documents, { changed[index], stored })
    bytes = bytes + #stored
  end
  return documents
end
`;

/**
 * The documents written since revision ARGV[1], and then, as pairs, those that did not fit.
 * A reader that is too far behind gets only the revision.
 */
export const CHANGES = urgent(
  script<[revision: number, documents?: StoredDocument[], unread?: string[]]>(
    'reads',
    READING,
    lua`
local fields = call('HMGET', meta, 'revision', 'changesFrom')
local since, revision = tonumber(ARGV[1]), tonumber(fields[1]) or 0
if since == 0 or since > revision or since < (tonumber(fields[2]) or 0) then return { revision } end
local changed = call('ZRANGE', base .. 'changes', '(' .. ARGV[1], '+inf', 'BYSCORE', 'WITHSCORES')
local documents, unread = readSome(changed), {}
for index = 2 * #documents + 1, #changed do push(unread, changed[index]) end
return { revision, documents, unread }
`,
  ),
);

export const READ_DOCUMENTS = long(
  script<StoredDocument[]>('reads', READING, 'return readSome(ARGV)'),
);

/** One step of reading all documents. ARGV: the cursor, which is '0' at first and at the end. */
export const SCAN_DOCUMENTS = long(
  script<[documents: StoredDocument[], cursor: string]>(
    'reads',
    lua`
local cursor, documents, bytes = ARGV[1], {}, 0
repeat
  -- Few at a time, because their sizes are not known beforehand.
  local page = call('HSCAN', base .. 'documents', cursor, 'COUNT', 4)
  cursor = page[1]
  for index = 1, #page[2], 2 do
    push(documents, { page[2][index], page[2][index + 1] })
    bytes = bytes + #page[2][index + 1]
  end
until cursor == '0' or #documents >= STEP or bytes > STEP_BYTES
return { documents, cursor }
`,
  ),
);

/** ARGV: the place. */
export const HAS_DOCUMENT = urgent(
  script<0 | 1>('reads', `return call('HEXISTS', base .. 'documents', ARGV[1])`),
);

/** Raises the revision past ARGV[1], and returns what it was. An empty store stays empty. */
export const SKIP_REVISIONS = urgent(
  script<number | null>(
    'drains',
    lua`
local revision = tonumber(call('HGET', meta, 'revision'))
if not revision then return false end
if revision <= tonumber(ARGV[1]) then call('HSET', meta, 'revision', int(ARGV[1] + 1)) end
return revision
`,
  ),
);
