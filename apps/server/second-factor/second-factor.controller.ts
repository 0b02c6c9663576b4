import { Controller } from '@nestjs/common';
import { Enrolments, LoginAttempts, userIdOf } from '#accounts';
import { Forbidden } from '#core';
import { Answer, Input, Route, page, raw, success, type Call } from '../http/index.js';

const ACCOUNT = '/v2/accounts/:account_id';
const QR_CODE = { path: `${ACCOUNT}/users/:user_id/qrcode`, permission: 'read' } as const;
const ATTEMPTS = {
  method: 'GET',
  path: `${ACCOUNT}/multi_factor/attempts`,
  permission: 'admin',
} as const;

@Controller()
export class SecondFactorController {
  constructor(
    private readonly enrolments: Enrolments,
    private readonly attempts: LoginAttempts,
  ) {}

  @Route({
    ...QR_CODE,
    method: 'GET',
    summary: 'Give the QR code that enrols a user, to that user or an admin',
    description: 'A PNG, unless `Accept` asks for JSON first.',
    produces: 'image/png',
    response: { data: 'Enrolment' },
  })
  async qrCode(@Input() call: Call): Promise<Answer> {
    const url = await this.enrolments.otpauthUrl(call.accountId, enrolleeOf(call));
    const answer = wantsJson(call) ? success({ otpauth_url: url }) : await imageOf(url);
    return new Answer((reply) => answer.send(reply.header('cache-control', 'no-store')));
  }

  @Route({
    ...QR_CODE,
    method: 'DELETE',
    summary: "Reset a user's second factor, as that user or an admin",
    response: { data: 'EnrolmentReset' },
  })
  async reset(@Input() call: Call): Promise<object> {
    const userId = enrolleeOf(call);
    return { user_id: userId, was_in_use: await this.enrolments.reset(call.accountId, userId) };
  }

  @Route({
    ...ATTEMPTS,
    summary: 'List the login attempts, newest first',
    response: { data: 'LoginAttempt', form: 'page' },
  })
  async listAttempts(@Input() call: Call): Promise<Answer> {
    return page(await this.attempts.list(call.accountId, call.page));
  }

  @Route({
    ...ATTEMPTS,
    path: `${ATTEMPTS.path}/:attempt_id`,
    summary: 'Read a login attempt',
    response: { data: 'LoginAttempt' },
  })
  readAttempt(@Input() call: Call): Promise<object> {
    return this.attempts.read(call.accountId, call.param('attempt_id'));
  }
}

function enrolleeOf(call: Call): string {
  const userId = call.param('user_id');
  if (call.caller.permissions.has('admin') || userIdOf(call.caller) === userId) return userId;
  throw new Forbidden('a second factor is for its user and for admins only');
}

function wantsJson({ request }: Call): boolean {
  const first = /application\/json|image\/png/i.exec(request.headers.accept ?? '')?.[0];
  return first?.toLowerCase() === 'application/json';
}

async function imageOf(url: string): Promise<Answer> {
  // Loaded on first use, which keeps the start quick.
  const { toBuffer } = await import('qrcode');
  return raw('image/png', await toBuffer(url, { scale: 6 }));
}
