import { objectOf, quote, type Fields, type KazooModule } from './message.js';

const ACTIONS = ['doc_created', 'doc_edited', 'doc_deleted'];

export const OBJECT: KazooModule = {
  name: 'object',
  bindings: ACTIONS.map((action) => ({ exchange: 'configuration', pattern: `${action}.*.*.*` })),
  translate(message) {
    const accountId = message.text('Account-ID') ?? ownerOfDatabase(message);
    const body = objectOf({
      id: message.required('ID'),
      account_id: quote(accountId),
      action: message.json('Event-Name'),
      type: message.json('Type'),
    });
    return { accountId, body };
  },
};

function ownerOfDatabase(message: Fields): string | undefined {
  const database = message.text('Database')?.replace(/%2f/gi, '/') ?? '';
  if (database === 'accounts') return message.text('ID');
  // An account's monthly databases end in -YYYYMM.
  return /^account\/(\w\w)\/(\w\w)\/(\w+)(?:-\d{6})?$/.exec(database)?.slice(1).join('');
}
