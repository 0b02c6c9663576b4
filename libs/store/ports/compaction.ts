/** Gives back the room that retention has freed. It removes nothing, and other calls go on. */
export interface Compaction {
  /** What operators call the store's one database. */
  readonly database: string;
  /** Does a few milliseconds of work, and answers whether there is more to do. */
  step(): Promise<boolean>;
  /** After the last step. Once it resolves, the store's `info` has the new sizes. */
  finish(): Promise<void>;
}
