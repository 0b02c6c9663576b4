import { jsonTokens } from '#core';

/**
 * A function that adds `data` to the text of a JSON object, after the object's own keys and in
 * place of those of the same name. The rest of the text stays as it is.
 */
export function dataAdder(data: [string, unknown][]): (json: string) => string {
  const keys = new Set(data.map(([key]) => key));
  const added = data.map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`);
  const ending = `${added.join(',')}}`;
  const quoted = [...keys].map((key) => JSON.stringify(key));

  return (json) => {
    // Only an escape can spell a key in another way.
    const mayClash = json.includes('\\') || quoted.some((key) => json.includes(key));
    const kept = mayClash ? membersWithout(keys, json) : json.slice(1, -1);
    return kept === '' ? `{${ending}` : `{${kept},${ending}`;
  };
}

function membersWithout(keys: ReadonlySet<string>, json: string): string {
  const kept: string[] = [];
  let member = '';
  let isKept = false;
  let depth = 0;
  for (const token of jsonTokens(json.slice(1, -1) + ',')) {
    if (token === '{' || token === '[') depth++;
    else if (token === '}' || token === ']') depth--;

    if (depth === 0 && token === ',') {
      if (isKept) kept.push(member);
      member = '';
    } else {
      if (member === '') isKept = !keys.has(String(JSON.parse(token)));
      member += token;
    }
  }
  return kept.join(',');
}
