export interface NodeDescription {
  name: string;
  zone: string;
  roles: readonly string[];
  version: string;
  startedAt: number;
}

export interface Nodes {
  /** Makes this node known to the others, for as long as it lives. */
  join(description: NodeDescription): Promise<void>;
  /** The living nodes that have joined. Two may have the same name. */
  list(): Promise<NodeDescription[]>;
}
