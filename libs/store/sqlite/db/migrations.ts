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
  `,
];

export const FORMAT_VERSION = MIGRATIONS.length;
