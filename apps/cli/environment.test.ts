import { parseEnvFile } from './environment.js';

test.each([
  'EDR_PORT=1\r\nEDR_ZONE=east',
  'EDR_PORT=1\rEDR_ZONE=east\r',
  'EDR_PORT = 1\n   \n\tEDR_ZONE="east"\t\n',
  "export EDR_PORT=1 # mine\n  # EDR_ZONE=west\nnot ours\nEDR_ZONE='east'\n",
])('the .env file %j reads like a clean one', (text) => {
  expect(parseEnvFile(text)).toEqual({ EDR_PORT: '1', EDR_ZONE: 'east' });
});

test.each(['EDR_PORT 1', 'set EDR_PORT=1', 'edr_port=1'])('the line %j is refused', (line) => {
  expect(() => parseEnvFile(`# mine\n${line}\n`)).toThrow(
    'line 2 of .env must be written EDR_PORT=value',
  );
});
