/** Amounts by resource, such as `cpu` or `delivery_bytes`. Those at zero are left out. */
export type ResourceAmounts = Record<string, number>;

export interface TenantUsage {
  /** `operator` is the master account and the service itself; `anonymous` has no credentials. */
  kind: 'account' | 'operator' | 'anonymous';
  /** A top-level account, the master account for `operator`, and `null` for `anonymous`. */
  account_id: string | null;
  /** `null` if there is no such account, or it has been deleted. */
  name: string | null;
  /** Time on the main thread, within the window. */
  cpu_ms: number;
  /** Pending deliveries and dead letters, in the whole installation. */
  backlog_bytes: number;
  /** What it holds of each budget now. */
  held: ResourceAmounts;
  /** Within the window. */
  waited_ms: ResourceAmounts;
  rejected: ResourceAmounts;
}

export interface BudgetUsage {
  resource: string;
  capacity: number;
  used: number;
  waiting_tenants: number;
}

/** Of the node that responded. */
export interface NodeUsage {
  node: string;
  /** The recent span that times and rejections cover. */
  window_ms: number;
  budgets: BudgetUsage[];
  active_tenants: number;
  /** The ten that lead in each measure, busiest first. */
  tenants: TenantUsage[];
}
