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
import { OPENING, type Answer, type NumberedAnswer, type Request } from './protocol.js';

function serve(port: MessagePort, db: Database): void {
  const committer = new Committer(db);
  // One transaction for each turn of the event loop, in which a backup makes its copy.
  const work = (): void => {
    // All that came in during the last commit shares the next.
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
      accept(next.message as Request);
    }
    port.postMessage(committer.runSome());
    committer.checkpointIfDue();
    if (!committer.isIdle) setImmediate(work);
  };
  const accept = (request: Request): void => {
    if (request !== 'close') return committer.add(request);
    db.sqlite.close();
    port.close();
  };
  port.on('message', (request: Request) => {
    const wasIdle = committer.isIdle;
    accept(request);
    if (wasIdle && !committer.isIdle) work();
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

parentPort?.postMessage([[OPENING, open(parentPort)]] satisfies NumberedAnswer[]);
