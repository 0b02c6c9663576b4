import { redactJson, trailsOf } from './redaction.js';
import { runToEnd } from '../fairness/steps.js';

test.each([
  [['a'], '{"a":1,"b":{"a":2},"\\u0061":{"x":["}"]}}', '{"a":#,"b":{"a":2},"\\u0061":#}'],
  [['a.b'], '{"a":[{"b":1},[{"b":[]}],"b",{}],"b":1}', '{"a":[{"b":#},[{"b":#}],"b",{}],"b":1}'],
  [['a.1'], '{"a":[{},2,3],"a":{"1":null}}', '{"a":[{},#,3],"a":{"1":#}}'],
  [[['a.b']], '{"a.b":1,"a":{"b":1.0}}', '{"a.b":#,"a":{"b":1.0}}'],
  [['body.a'], '{"a":1,"body":{"a":2,"b":3}}', '{"a":#,"body":{"a":#,"b":3}}'],
  [['a', 'a.b', 'z.y'], '{"e":[],"a":{"b":1},"z":"y"}', '{"e":[],"a":#,"z":"y"}'],
])('redacts %j in %s', (paths, text, expected) => {
  expect(runToEnd(redactJson(text, paths.flatMap(trailsOf)))).toBe(
    expected.replaceAll('#', '"[redacted]"'),
  );
});
