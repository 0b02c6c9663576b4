import { fastify } from 'fastify';
import { refusalOf } from './access.js';
import { RouteTable, addRawRoute } from './route.js';

test('a route that declares no permission cannot be added', () => {
  const server = fastify();
  new RouteTable(server);
  expect(() => server.get('/open', () => 'hello')).toThrow('GET /open declares no permission');
});

test('a route that describes no answer cannot be added', () => {
  const server = fastify();
  new RouteTable(server);
  const route = { method: 'GET', path: '/vague', permission: 'read', summary: 'Read' };
  expect(() => addRawRoute(server, route, () => 'hello')).toThrow('GET /vague describes no answer');
});

test('the table has an entry for each method and path', () => {
  const server = fastify();
  const { routes } = new RouteTable(server);
  const route = { method: ['GET', 'PUT'], path: ['/a', '/b'], permission: 'read', summary: 'Read' };
  addRawRoute(server, { ...route, produces: 'text/plain' }, () => 'hello');
  const entries = routes.map(({ method, path }) => `${method} ${path}`);
  expect(entries).toEqual(['GET /a', 'PUT /a', 'GET /b', 'PUT /b']);
});

test('a caller needs the permission of the route, and the master account for a system route', () => {
  const accounts = { masterId: 'master' };
  const reader = { accountId: 'tenant', permissions: new Set(['read']) };
  const refusal = (route) => refusalOf(accounts, reader, route, undefined)?.message;
  expect(refusal({ permission: 'read' })).toBeUndefined();
  expect(refusal({ permission: 'authenticated' })).toBeUndefined();
  expect(refusal({ permission: 'manage' })).toContain('manage');
  expect(refusal({ permission: 'read', system: true })).toContain('master');
});
