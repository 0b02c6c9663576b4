/** Writes the fixtures of a release: `record.js CHECKOUT FOLDER [PART...]`. See ../README.md. */
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { RedisServer } from '../../support/redis-server.js';
import { writeArchive, type Files } from './archive.js';
import { Checkout, MASTER_KEY, type Env } from './checkout.js';
import { cutLargeDocuments } from './large-documents.js';
import { writeOrdinaryData, type Contents } from './ordinary-data.js';
import { writeOverLimitData } from './over-limit-data.js';
import { listInterface } from './public-interface.js';
import { drain, readResponses } from './responses.js';

const PARTS = {
  interface: recordInterface,
  ordinary: recordOrdinary,
  'over-limit': recordOverLimit,
};

const [root, folder = '', ...parts] = process.argv.slice(2);
if (!root || !folder || parts.some((part) => !(part in PARTS))) {
  console.error(`Usage: record.js CHECKOUT FOLDER [${Object.keys(PARTS).join('] [')}]`);
  process.exit(2);
}
const checkout = new Checkout(resolve(root));
const scratch = await mkdtemp(join(tmpdir(), 'edr-compat-'));
const redis = await RedisServer.launch({ config: ['appendonly no', 'rdbcompression no'] });
try {
  await mkdir(folder, { recursive: true });
  for (const [name, record] of Object.entries(PARTS)) {
    if (parts.length === 0 || parts.includes(name)) await record();
  }
} finally {
  await redis.remove();
  await rm(scratch, { recursive: true });
}

async function recordInterface(): Promise<void> {
  for (const [name, items] of Object.entries(await listInterface(checkout))) {
    await writeFile(join(folder, `${name}.txt`), `${items.join('\n')}\n`);
  }
}

/** Each store is saved first and read afterwards, so the responses are those of a restart. */
async function recordOrdinary(): Promise<void> {
  const read = (env: Env, contents: Contents): Promise<Buffer> =>
    checkout.serve(env, async (master) => {
      const responses = await readResponses(master, contents);
      return json({ contents, responses, deliveries: await drain(master, contents) });
    });
  const write = (env: Env): Promise<Contents> =>
    checkout.serve({ ...env, EDR_API_KEY: MASTER_KEY }, writeOrdinaryData);

  const sqlite = await emptySqlite();
  const contents = await write(sqlite);
  const secretKeyFile = await readFile(join(sqlite.EDR_DATA_DIR, 'secret_key'));
  const secretKey = secretKeyFile.toString().trim();
  const files: Files = { 'edr.sqlite': await sqliteFile(sqlite), secret_key: secretKeyFile };
  const backup = join(scratch, 'backup.ndjson.gz');
  await checkout.run(['backup', '--offline', backup], sqlite);
  files['backup.ndjson.gz'] = await readFile(backup);
  files['sqlite.json'] = await read(sqlite, contents);

  const onRedis = await emptyRedis(secretKey);
  const redisContents = await write(onRedis);
  files['dump.rdb'] = await redisDump();
  files['redis.json'] = await read(onRedis, redisContents);

  for (const [store, empty] of Object.entries({ sqlite: emptySqlite, redis: emptyRedis })) {
    const env = { ...(await empty(secretKey)), EDR_SECRET_KEY: secretKey };
    await checkout.run(['restore', backup], env);
    files[`restored-${store}.json`] = await read(env, contents);
  }
  writeArchive(join(folder, 'ordinary.br'), files);
}

/** Only a cluster's node can run without delivering, so SQLite gets this data by a restore. */
async function recordOverLimit(): Promise<void> {
  const secretKey = 'secret-key-for-tests-0123456789abcdef';
  const onRedis = await emptyRedis(secretKey);
  const roomy = { NODE_OPTIONS: '--max-old-space-size=8192', EDR_NODE_TIMEOUT_MS: '600000' };
  const contents = await checkout.serve(
    { ...onRedis, ...roomy, EDR_ROLES: 'api', EDR_API_KEY: MASTER_KEY },
    writeOverLimitData,
  );
  const dump = await redisDump();
  const backup = join(scratch, 'over-limit.ndjson.gz');
  await checkout.run(['backup', backup], onRedis);
  const sqlite = { ...(await emptySqlite()), EDR_SECRET_KEY: secretKey };
  await checkout.run(['restore', backup], sqlite);
  const files = {
    'edr.sqlite': await sqliteFile(sqlite),
    'dump.rdb': dump,
    secret_key: Buffer.from(`${secretKey}\n`),
    'contents.json': json(contents),
  };
  const backupText = gunzipSync(await readFile(backup)).toString();
  writeArchive(join(folder, 'over-limit.br'), cutLargeDocuments(files, backupText));
}

async function emptySqlite(): Promise<{ EDR_DATA_DIR: string }> {
  return { EDR_DATA_DIR: await mkdtemp(join(scratch, 'data-')) };
}

async function emptyRedis(secretKey: string): Promise<Env> {
  await redis.command('FLUSHALL');
  return { ...(await emptySqlite()), EDR_REDIS_URL: redis.url, EDR_SECRET_KEY: secretKey };
}

/** A graceful stop leaves no write-ahead log, so this file is the whole store. */
function sqliteFile(env: { EDR_DATA_DIR: string }): Promise<Buffer> {
  return readFile(join(env.EDR_DATA_DIR, 'edr.sqlite'));
}

async function redisDump(): Promise<Buffer> {
  await redis.command('SAVE');
  return readFile(join(redis.dir, 'dump.rdb'));
}

function json(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}
