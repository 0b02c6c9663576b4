import { Controller } from '@nestjs/common';
import { Accounts } from '#accounts';
import { readBindingTest } from '#config';
import { BindingTester, type BindingVerdict } from '#delivery';
import { Input, Route, type Call } from '../http/index.js';

@Controller()
export class BindingsController {
  constructor(
    private readonly accounts: Accounts,
    private readonly tester: BindingTester,
  ) {}

  @Route({
    method: 'POST',
    path: '/v2/accounts/:account_id/bindings/test',
    permission: 'read',
    summary: 'Tell whether bindings or a webhook that are not saved would take an event',
    action: 'test',
    request: 'BindingTest',
    response: { data: 'BindingVerdict' },
  })
  test(@Input() { caller, accountId, data }: Call): Promise<BindingVerdict> {
    const reaches = (id: string): boolean => this.accounts.reaches(caller, id);
    const viewer = { accountId: caller.accountId, reaches };
    return this.tester.test(viewer, accountId, readBindingTest(data, accountId));
  }
}
