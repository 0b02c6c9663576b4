export type FilterOperator =
  '=' | '!=' | '<' | '<=' | '>' | '>=' | 'in' | 'prefix' | 'contains' | 'exists' | 'missing';

export type Filter =
  | boolean
  | { all: Filter[] }
  | { any: Filter[] }
  | { not: Filter }
  | { field: string | string[]; op?: FilterOperator; value?: unknown };

/** A rule that selects events, as users write it. See `schemas/binding.json`. */
export interface Binding {
  account_id?: string | string[];
  include_descendants?: boolean;
  app_name?: string | string[];
  severity?: string | string[];
  exact_severity?: boolean;
  verbosity?: string | string[];
  exact_verbosity?: boolean;
  event_type?: string | string[];
  filter?: Filter;
}
