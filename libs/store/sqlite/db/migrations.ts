/** Migration `n` (from 1) takes the file from format `n - 1` to `n`. Released ones never change. */
export const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE totals (
    revision    INTEGER NOT NULL, -- of the documents
    serial      INTEGER NOT NULL, -- the last number given to an event, a position or a turn
    event_bytes INTEGER NOT NULL,
    swept       INTEGER NOT NULL  -- retention has looked at every event up to this one
  );
  INSERT INTO totals VALUES (0, 0, 0, 0);

  CREATE TABLE documents (
    collection TEXT NOT NULL,
    id         TEXT NOT NULL,
    revision   INTEGER NOT NULL,
    value      TEXT NOT NULL,
    PRIMARY KEY (collection, id)
  );

  CREATE TABLE events (
    serial      INTEGER PRIMARY KEY,
    id          TEXT NOT NULL,
    id_is_given INTEGER NOT NULL, -- by the producer
    account     TEXT NOT NULL,
    publisher   TEXT NOT NULL,
    accepted_at INTEGER NOT NULL,
    lanes       TEXT NOT NULL,    -- a JSON list of the numbers of the lanes that were owed it
    metadata    TEXT NOT NULL,
    body        TEXT NOT NULL
  );
  CREATE INDEX events_by_id ON events (id);
  CREATE INDEX events_by_account ON events (account);

  -- Producers' ids whose events were never stored, or were removed within the dedupe window.
  CREATE TABLE seen_ids (
    id          TEXT NOT NULL,
    account     TEXT NOT NULL,
    publisher   TEXT NOT NULL,
    accepted_at INTEGER NOT NULL,
    PRIMARY KEY (id, account, publisher)
  ) WITHOUT ROWID;
  CREATE INDEX seen_ids_by_age ON seen_ids (accepted_at);

  -- Events that retention had to pass over, and that have lost a delivery since.
  CREATE TABLE loosened_events (serial INTEGER PRIMARY KEY);

  CREATE TABLE lanes (
    number    INTEGER PRIMARY KEY AUTOINCREMENT,
    name      TEXT UNIQUE, -- NULL once dropped, until its deliveries are gone
    matched   INTEGER NOT NULL DEFAULT 0,
    delivered INTEGER NOT NULL DEFAULT 0,
    pending   INTEGER NOT NULL DEFAULT 0,
    dead      INTEGER NOT NULL DEFAULT 0,
    discarded INTEGER NOT NULL DEFAULT 0,
    bytes     INTEGER NOT NULL DEFAULT 0
  );

  -- The state is part of the key, so both ends of each state's queue are one seek away.
  -- A first delivery's position is its event's serial, so it needs no index by event.
  -- A delivered one has no row.
  CREATE TABLE deliveries (
    lane      INTEGER NOT NULL,
    state     INTEGER NOT NULL, -- 0 untried, 1 waiting for a retry, 2 dead, 3 discarded
    position  INTEGER NOT NULL,
    event     INTEGER NOT NULL,
    bytes     INTEGER NOT NULL,
    queued_at INTEGER NOT NULL,
    progress  TEXT,
    due_at    INTEGER, -- this and the next two: only in state 1
    turn      INTEGER,
    batch     TEXT,
    died_at   INTEGER, -- only in state 2
    PRIMARY KEY (lane, state, position)
  ) WITHOUT ROWID;
  -- No index names a state: SQLite would then plan "state = ?" anew at every run.
  CREATE INDEX retries_by_due ON deliveries (lane, due_at, position) WHERE due_at IS NOT NULL;
  CREATE INDEX retries_by_turn ON deliveries (lane, turn) WHERE turn IS NOT NULL;
  CREATE INDEX retries_by_batch ON deliveries (lane, batch, position) WHERE batch IS NOT NULL;
  CREATE INDEX dead_by_lane ON deliveries (lane, died_at, position) WHERE died_at IS NOT NULL;
  CREATE INDEX dead_by_age ON deliveries (died_at) WHERE died_at IS NOT NULL;
  CREATE INDEX requeued_by_event ON deliveries (event) WHERE event != position;

  -- A stream's entries are numbered from 1.
  CREATE TABLE streams (
    number    INTEGER PRIMARY KEY,
    name      TEXT NOT NULL UNIQUE,
    first     INTEGER NOT NULL, -- the oldest entry within the cap
    last      INTEGER NOT NULL,
    bytes     INTEGER NOT NULL,
    oldest_at INTEGER NOT NULL
  );
  CREATE INDEX streams_by_age ON streams (oldest_at);

  CREATE TABLE chunks (
    stream   INTEGER NOT NULL,
    last     INTEGER NOT NULL,
    added_at INTEGER NOT NULL,
    lines    TEXT NOT NULL,
    PRIMARY KEY (stream, last)
  );

  CREATE TABLE cells (
    key     TEXT PRIMARY KEY,
    version INTEGER NOT NULL,
    value   TEXT NOT NULL
  ) WITHOUT ROWID;

  CREATE TABLE counters (
    key        TEXT PRIMARY KEY,
    value      INTEGER NOT NULL,
    expires_at INTEGER
  ) WITHOUT ROWID;
  CREATE INDEX counters_by_expiry ON counters (expires_at) WHERE expires_at IS NOT NULL;

  -- Written only to learn whether writing works.
  CREATE TABLE write_check (number INTEGER PRIMARY KEY, filler BLOB NOT NULL);
  `,
  `
  -- Each event under its account's ancestors, but for the master account.
  CREATE TABLE event_ancestors (
    ancestor TEXT NOT NULL,
    serial   INTEGER NOT NULL,
    PRIMARY KEY (ancestor, serial)
  ) WITHOUT ROWID;
  INSERT OR IGNORE INTO event_ancestors
    SELECT tree.value, serial FROM events, json_each(metadata, '$[8]') AS tree WHERE tree.key > 0;

  -- Of the events that share an id, all but the oldest are now in seen_ids too.
  INSERT INTO seen_ids SELECT id, account, publisher, accepted_at FROM events AS later
    WHERE id_is_given AND serial > (SELECT min(serial) FROM events WHERE id = later.id)
    ON CONFLICT DO UPDATE SET accepted_at = max(accepted_at, excluded.accepted_at);

  -- The lanes that were owed an event, beyond those in its own row. A lane may be in two lists.
  CREATE TABLE event_lanes (
    event       INTEGER NOT NULL,
    first       INTEGER NOT NULL, -- the first lane in the list
    is_finished INTEGER NOT NULL, -- no first delivery to these lanes needs the event any more
    lanes       TEXT NOT NULL,
    PRIMARY KEY (event, first)
  ) WITHOUT ROWID;
  CREATE INDEX unfinished_lanes ON event_lanes (event, first) WHERE NOT is_finished;

  -- Large appends, from their first part until their last is applied.
  CREATE TABLE staged_appends (
    id               TEXT PRIMARY KEY,
    tenant           TEXT NOT NULL,
    dedupe_window_ms INTEGER NOT NULL,
    keep_unrouted    INTEGER NOT NULL,
    is_committed     INTEGER NOT NULL DEFAULT 0,
    open_event       INTEGER, -- the event of which the next part has more lanes
    open_bytes       INTEGER  -- what one delivery of it counts as
  );
  CREATE INDEX open_events ON staged_appends (open_event) WHERE open_event IS NOT NULL;

  CREATE TABLE staged_parts (
    append TEXT NOT NULL,
    number INTEGER NOT NULL,
    head   TEXT NOT NULL, -- JSON
    lines  TEXT NOT NULL, -- each event's metadata, and its body
    PRIMARY KEY (append, number)
  );

  -- Events that retention found to be needed, and those of them that no longer are.
  CREATE TABLE held_events (serial INTEGER PRIMARY KEY);
  CREATE TABLE released_events (serial INTEGER PRIMARY KEY, tenant TEXT NOT NULL);
  CREATE INDEX released_by_tenant ON released_events (tenant);
  -- Events that are gone, until their lists of lanes and their discarded deliveries are too.
  CREATE TABLE removed_events (serial INTEGER PRIMARY KEY);
  -- Retention starts over, and so finds the events to hold.
  DELETE FROM loosened_events;
  UPDATE totals SET swept = 0;

  ALTER TABLE totals ADD history_prefix TEXT NOT NULL DEFAULT 'attempts/';
  ALTER TABLE totals ADD history_bytes INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE streams ADD tenant TEXT NOT NULL DEFAULT 'operator';
  -- Whether its name starts with history_prefix, so that retention counts and trims it.
  ALTER TABLE streams ADD is_counted INTEGER NOT NULL DEFAULT 0;
  UPDATE streams SET is_counted = 1 WHERE name GLOB 'attempts/*';
  DROP INDEX streams_by_age;
  CREATE INDEX counted_streams_by_age ON streams (oldest_at) WHERE is_counted;
  CREATE INDEX counted_streams_by_tenant ON streams (tenant, oldest_at) WHERE is_counted;
  UPDATE totals SET history_bytes = (SELECT coalesce(sum(bytes), 0) FROM streams WHERE is_counted);

  -- Here and in totals, event_bytes leaves out the held events.
  CREATE TABLE tenants (
    id            TEXT PRIMARY KEY,
    event_bytes   INTEGER NOT NULL DEFAULT 0,
    history_bytes INTEGER NOT NULL DEFAULT 0,
    held_bytes    INTEGER NOT NULL DEFAULT 0,
    swept         INTEGER NOT NULL DEFAULT 0 -- as in totals, for this tenant's events
  ) WITHOUT ROWID;
  INSERT INTO tenants (id, history_bytes) SELECT 'operator', history_bytes FROM totals;
  -- Row by row, because GROUP BY would sort all the events in memory.
  INSERT INTO tenants (id, event_bytes)
    SELECT
      iif(metadata ->> '$[8][0]' IS NULL, 'operator', coalesce(metadata ->> '$[8][1]', account)),
      octet_length(metadata) + octet_length(body)
    FROM events WHERE true
    ON CONFLICT DO UPDATE SET event_bytes = event_bytes + excluded.event_bytes;
  CREATE INDEX tenants_by_size ON tenants (event_bytes + history_bytes);
  `,
];

export const FORMAT_VERSION = MIGRATIONS.length;
