import { once } from 'node:events';
import { Controller } from '@nestjs/common';
import { Answer } from '../http/answer.js';
import { Route } from '../http/index.js';
import { Backups } from './backups.js';

@Controller()
export class BackupController {
  constructor(private readonly backups: Backups) {}

  @Route({
    method: 'GET',
    path: '/v2/backup',
    permission: 'admin',
    system: true,
    summary: 'Download a backup of the whole installation',
    produces: 'application/gzip',
  })
  async download(): Promise<Answer> {
    const file = await this.backups.open();
    // Until the first byte, a failure can still be answered as an error.
    await once(file, 'readable');
    return new Answer((reply) => {
      // Fastify ends the stream if the caller leaves later.
      const isWanted = !reply.raw.destroyed && reply.request.method !== 'HEAD';
      if (!isWanted) file.destroy();
      return reply
        .type('application/gzip')
        .header('cache-control', 'no-store')
        .send(isWanted ? file : undefined);
    });
  }
}
