import { CloudEvent, HTTP } from 'cloudevents';
import { MASTER, anEvent } from '../../test/support/events.js';
import { readBatch } from '../sinks/http/batch.js';
import { createFormatter } from './index.js';

const formatter = createFormatter({ type: 'cloudevents' });

function receive(fields) {
  const headers = { 'content-type': formatter.contentType };
  const event = HTTP.toEvent({ headers, body: formatter.format(anEvent(fields)) });
  expect(event instanceof CloudEvent && event.validate()).toBe(true);
  return event;
}

test('the cloudevents package reads and validates it', () => {
  expect(receive({ id: 'e1', eventType: 'call.ended', traceparent: '00-1-2-01' })).toMatchObject({
    specversion: '1.0',
    id: 'e1',
    source: `/accounts/${MASTER}/apps/calls`,
    type: 'call.ended',
    time: '2026-01-02T03:04:05.678Z',
    severity: 'ok',
    accountid: MASTER,
    traceparent: '00-1-2-01',
    data: { n: 1 },
  });
});

test('the source is a valid URI for any app, and tells publishers apart', () => {
  expect(receive({ appName: 'my "app"/\ud800', accountId: 'child' })).toMatchObject({
    source: `/accounts/child/apps/my%20%22app%22%2F%EF%BF%BD?publisher=${MASTER}`,
  });
});

test('the body is the data, digit for digit', () => {
  const body = '{"9":7615917337495251231,"1":1.10}';
  expect(formatter.format(anEvent({ body }))).toContain(`"data":${body}}`);
});

test('the package reads an HTTP batch as a list of events', () => {
  const batching = readBatch({}, formatter.contentType, undefined);
  const events = [anEvent({ id: 'e1' }), anEvent({ id: 'e2' })];
  const { payload } = batching.pack(
    events.map((event) => ({ event, text: formatter.format(event) })),
  );
  const headers = { 'content-type': batching.contentType };
  expect(HTTP.toEvent({ headers, body: payload })).toHaveLength(2);
});

test('every attribute has only the characters that CloudEvents allows', () => {
  const text = 'x\ny\u0085\uffff\ud800😀';
  const names = ['id', 'eventType', 'appName', 'appVersion', 'accountId', 'publisherId', 'node'];
  const fields = Object.fromEntries(names.map((name) => [name, text]));
  const event = receive({ ...fields, accountTree: [text] });
  const { id, type, appname, appversion, accountid, accounttree, publisherid, node } = event;
  expect([id, type, appname, appversion, accountid, accounttree, publisherid, node]).toEqual(
    Array(8).fill('x%0Ay%C2%85%EF%BF%BF%uD800😀'),
  );
});
