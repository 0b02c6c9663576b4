import { readOptions } from './options.js';
import { ChaosRun } from './run.js';

const COLUMNS = ['acknowledged', 'delivered', 'repeated', 'lost'] as const;

const options = readOptions(process.argv);
const log = (line: string): void => console.log(`${process.uptime().toFixed(0)} s\t${line}`);
const row = (name: string, cells: readonly (string | number)[]): string =>
  name.padEnd(12) + cells.map((cell) => String(cell).padStart(14)).join('');

const { seed, events, store, nodes } = options;
console.log(`seed ${seed}, ${events} events, store ${store}, nodes ${nodes}`);
const run = new ChaosRun(options, log);
process.once('SIGINT', () => run.interrupt()).once('SIGTERM', () => run.interrupt());
const { balances, retries, duplicates, replayed, unreadable, problems } = await run.run();

console.log(`\n${row('destination', COLUMNS)}`);
for (const lane of balances) {
  const cells = COLUMNS.map((column) => lane[column]);
  console.log(row(lane.name, cells));
}
console.log(`\npublishes tried again: ${retries}; events recognised as duplicates: ${duplicates}`);
console.log(`dead letters replayed: ${replayed}; records cut short: ${unreadable}\n`);
for (const problem of problems) console.log(problem);
log(problems.length > 0 ? 'FAILED' : 'passed: nothing lost, order kept, every status balances');
process.exitCode = problems.length > 0 ? 1 : 0;
