import { errorMessage } from '#core';
import { readArguments } from './harness/options.js';
import { heading, judge, shown, type Samples } from './harness/report.js';
import type { Round, Row, Side } from './harness/scenario.js';
import { Stage } from './harness/stage.js';
import { SCENARIOS } from './scenarios/all.js';
import { LOAD_NAMES } from './scenarios/neighbours.js';

const { scenarios, options } = readArguments(SCENARIOS, LOAD_NAMES);

/** Rows go to stdout; each round's own figures go to stderr, to show their spread. */
async function measure(stage: Stage, rows: Row[]): Promise<Samples> {
  const sides = [...new Set(rows.flatMap(({ side, against }) => [side, against ?? side]))];
  const samples: Samples = new Map(sides.map((side) => [side, []]));
  const take = async (side: Side, round: Round): Promise<void> => {
    const sample = await round();
    samples.get(side)?.push(sample);
    const figures = Object.entries(sample).flatMap(([key, value]) =>
      value === undefined ? [] : `${key} ${shown(value)}`,
    );
    console.error(`  ${process.uptime().toFixed(0)} s, ${side.name}: ${figures.join(', ')}`);
  };

  const turns: [Side, Round][] = [];
  for (const side of sides) if (!side.isOnce) turns.push([side, await side.start(stage)]);
  for (let n = 0; n < options.rounds; n++) {
    for (const [side, round] of turns) await take(side, round);
  }
  for (const side of sides) if (side.isOnce) await take(side, await side.start(stage));
  return samples;
}

async function perform(name: string, rows: Row[]): Promise<void> {
  const stage = new Stage(options);
  const interrupt = (): void => void stage.close().then(() => process.exit(1));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    const samples = await measure(stage, rows);
    for (const row of rows) {
      const { line, isMissed } = judge(row, samples);
      console.log(line);
      if (isMissed) process.exitCode = 1;
    }
  } catch (error) {
    console.log(`${name}: VOID: ${errorMessage(error)}`);
    process.exitCode = 1;
  } finally {
    await stage.close();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}

const stages = new Map<string, Row[]>();
for (const { name, stage = name, rows } of scenarios) {
  stages.set(stage, [
    ...(stages.get(stage) ?? []),
    ...(Array.isArray(rows) ? rows : rows(options)),
  ]);
}
console.log(heading(options));
for (const [name, rows] of stages) await perform(name, rows);
