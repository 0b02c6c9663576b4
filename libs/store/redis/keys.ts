/**
 * Every key starts with `<prefix>:{main}:`, so all that a script touches shares a Cluster slot.
 *
 * A serial is Redis's time in microseconds, raised where needed to stay unique. It names an event,
 * a delivery's position in its lane, or a death, and it also says when that happened.
 *
 *     meta                  hash    format, revision, serial, retention's totals, an upgrade's cursor
 *     documents, changes    hash    place -> revision and value; zset of recently written places
 *
 *     events                hash    serial -> record (see records.ts)
 *     log, account:<id>     zset    serials, of all events and of one account's
 *     below:<id>            zset    serials of the events of an account's sub-accounts, at any depth
 *     made, given           hash    server's id -> serial; zset of "producer's id, serial"
 *     seen                  zset    producers' ids by time, for deduplication
 *     holds                 hash    serial -> how many deliveries and dead letters need it
 *     routes, route-uses    hash    digest -> a long list of lanes; digest -> how many events have it
 *     routed                hash    serial -> digest, position and paid bytes of each such list
 *     notes:<serial>        hash    lane -> where the event was requeued, or that it was discarded
 *
 *     staged                hash    large append -> the incarnation that staged it
 *     staged:<id>           hash    state, tenant, parts staged and applied, event with lanes to come
 *     staged:<id>:<index>   list    one part: its plan, then its records
 *
 *     tenants, tenant-ages  zset    tenants by the bytes that retention counts, and by oldest event
 *     tenant:events:<id>    list    serials that retention has not looked at, oldest first
 *     passed                hash    serial -> tenant, of events that retention found to be needed
 *     tenant:loosened:<id>  zset    events that retention passed over, and nothing needs now
 *
 *     lanes                 set     names
 *     lane:counts:<name>    hash    counts, and the cursor behind which all was claimed once
 *     lane:stream:<name>    stream  all pending deliveries; the group's pending list is the claims
 *     lane:back:<name>      zset    given back untried
 *     lane:ahead:<name>     zset    beyond the cursor, but already taken by a probe
 *     lane:tried:<name>     hash    position -> due time, turn, batch, progress
 *     lane:retry|due|turn|batch:<name>  zsets of waiting retries, in those four orders
 *     lane:dead:<name>      hash    position -> event, bytes, death, progress
 *     lane:died|buried:<name>           zsets of dead letters, by death and by position
 *     alarms, graves        zset    lanes by next due retry, and by oldest dead letter
 *     trash, trash:<serial> list of what dropped lanes left, and each such stream or hash
 *
 *     nodes                 zset    incarnations by deadline; 0 while one is being reaped
 *     node:<id>             hash    name, description, fence
 *     node:<id>:lanes|leases        sets of where it has claimed and what it holds
 *     leases, jobs          hash    name -> incarnation; name -> start of the last run
 *     cells, cell-names, counter:<key>
 *     history:names         zset    names of streams
 *     history:stream|index|chunks:<name>  a stream's bounds, size and tenant; its chunks
 *     history:ages, history:ages:<tenant> zsets of counted streams by oldest chunk
 *     history:tenants       hash    tenant -> bytes of its counted streams
 *     loading               hash    what a restore must remember until it has finished
 *     marker:<id>           string  for a moment, while a node waits for replicas
 *     bull:jobs:*           BullMQ's queue
 */
export const FORMAT_VERSION = 2;

export interface Keys {
  base: string;
  /**
   * The keys that scripts declare. They derive the others from the first.
   *
   * While a slot migrates, Redis Cluster fails any command on a key that is not on this node, even
   * halfway through a script. So there a second key is declared, which never exists: Redis then
   * rejects the script before it starts, until the whole slot is in one place again.
   */
  declared: string[];
  meta: string;
  marker(node: string): string;
  bullPrefix: string;
  /** The channel of all notices. */
  notices: string;
  /** A channel that an incarnation listens to only to show that it is connected. */
  presence(node: string): string;
  /** The channel on which an incarnation gets live events. */
  live(node: string): string;
}

export function keysOf(prefix: string, db: number, isCluster: boolean): Keys {
  const base = `${prefix}:{main}:`;
  // Channels, unlike keys, are common to all databases of a server.
  const notices = `${base}notices:${db}`;
  return {
    base,
    declared: [`${base}meta`, ...(isCluster ? [`${base}absent`] : [])],
    meta: `${base}meta`,
    marker: (node) => `${base}marker:${node}`,
    bullPrefix: `${base}bull`,
    notices,
    presence: (node) => `${notices}:${node}`,
    live: (node) => `${base}live:${db}:${node}`,
  };
}
