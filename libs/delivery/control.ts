/** What the configuration needs from the running engine. Each takes a destination's key. */
export interface DestinationControl {
  /** Set while the destination is auto-disabled. */
  disableReason(key: string): string | undefined;
  /** Enables an auto-disabled destination by hand. Does nothing to any other. */
  recover(key: string): Promise<void>;
  pending(key: string): Promise<number>;
  /** Waits briefly for a saved destination's output to be set up. A failure shows in its status. */
  prepared(key: string): Promise<void>;
}
