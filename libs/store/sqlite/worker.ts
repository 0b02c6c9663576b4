import {
  parentPort,
  receiveMessageOnPort,
  workerData,
  type MessagePort,
} from 'node:worker_threads';
import { errorMessage } from '#core';
import { Committer } from './db/committer.js';
import type { Database } from './db/database.js';
import { openDatabase } from './db/open.js';
import type { Answer, Request } from './protocol.js';

function serve(port: MessagePort, db: Database): void {
  const committer = new Committer(db);
  port.on('message', (first: Request) => {
    // All that came in during the last commit shares the next.
    const requests = [first];
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
      requests.push(next.message as Request);
    }
    const calls = requests.flatMap((request) => (request === 'close' ? [] : request));
    if (calls.length > 0) port.postMessage(committer.run(calls));
    if (requests.includes('close')) {
      db.sqlite.close();
      port.close();
    }
  });
}

function open(port: MessagePort): Answer {
  try {
    serve(port, openDatabase(String(workerData)));
    return { value: undefined };
  } catch (error) {
    return { failure: errorMessage(error), unavailable: false };
  }
}

parentPort?.postMessage([open(parentPort)]);
