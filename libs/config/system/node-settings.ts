import { isDeepStrictEqual } from 'node:util';
import type { CompactionSettings } from '#delivery';
import type { Replica } from '#store';
import { AUTH, EDR, TASKS, WEBHOOKS } from './categories.js';
import type { AuthSettings, Category, EdrSettings, WebhooksSettings } from './categories.js';
import { SYSTEM_CONFIGS, resolveSection, type NodeIdentity } from './sections.js';

/** system_config as it applies on this node. A getter gives the same object until a value changes. */
export class NodeSettings {
  readonly edr: () => EdrSettings;
  readonly webhooks: () => WebhooksSettings;
  readonly auth: () => AuthSettings;
  readonly tasks: () => CompactionSettings;

  constructor(
    private readonly replica: Replica,
    private readonly identity: NodeIdentity,
  ) {
    this.edr = this.getter(EDR);
    this.webhooks = this.getter(WEBHOOKS);
    this.auth = this.getter(AUTH);
    this.tasks = this.getter(TASKS);
  }

  private getter<T>(category: Category<T>): () => T {
    let current = this.resolve(category);
    this.replica.watch(SYSTEM_CONFIGS, (changes) => {
      if (!changes.some(({ id }) => id === category.name)) return;
      const next = this.resolve(category);
      if (!isDeepStrictEqual(next, current)) current = next;
    });
    return () => current;
  }

  private resolve<T>(category: Category<T>): T {
    const sections = this.replica.get(SYSTEM_CONFIGS, category.name)?.value ?? {};
    return category.check(resolveSection(category, sections, this.identity.node, this.identity));
  }
}
