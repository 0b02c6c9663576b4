import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { CheckField, ListField } from '../../forms/controls.js';
import { Fold, useValue } from '../../forms/field.js';
import { objectOf, type Path } from '../../lib/json.js';
import { SEVERITIES, VERBOSITIES } from '../events/levels.js';
import { FilterEditor } from './filter-editor.js';

export function BindingFields({ path }: { path: Path }): VNode {
  const { may } = useWorkspace();
  const { account_id, exact_severity, exact_verbosity } = objectOf(useValue(path)[0]);
  const at = (key: string): { path: Path; bareIfSingle: true } => ({
    path: [...path, key],
    bareIfSingle: true,
  });
  const isNarrowed =
    (may.descend && account_id !== undefined) ||
    exact_severity === true ||
    exact_verbosity === true;
  return (
    <div class="fields">
      <ListField {...at('app_name')} label="Apps" placeholder="Any" help="Names between commas." />
      <ListField
        {...at('event_type')}
        label="Event types"
        placeholder="Any"
        help="Types, or prefixes such as `invoice.*`."
      />
      <ListField
        {...at('severity')}
        label="Severity"
        placeholder="ok"
        suggestions={SEVERITIES}
        help="This and above, a list, or such as `!=ok`."
      />
      <ListField
        {...at('verbosity')}
        label="Verbosity"
        placeholder="info"
        suggestions={VERBOSITIES}
        help="This and above, a list, or such as `<=debug`."
      />
      <FilterEditor path={[...path, 'filter']} />
      <Fold title={may.descend ? 'Accounts and exact levels' : 'Exact levels'} open={isNarrowed}>
        {may.descend && (
          <>
            <ListField
              {...at('account_id')}
              wide
              label="Accounts"
              placeholder="This one and all below"
              help="Account IDs between commas."
            />
            <CheckField
              wide
              path={[...path, 'include_descendants']}
              label="Also the accounts below those"
            />
          </>
        )}
        <CheckField path={[...path, 'exact_severity']} label="Only that severity" />
        <CheckField path={[...path, 'exact_verbosity']} label="Only that verbosity" />
      </Fold>
    </div>
  );
}
