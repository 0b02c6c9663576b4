/** Fields made from the schemas that the server validates with, so a new option needs no form. */
import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { listOf, objectOf, textOf, valueAt, type Path } from '../lib/json.js';
import {
  CheckField,
  ChoiceField,
  JsonField,
  ListField,
  NumberField,
  TextField,
} from './controls.js';
import { Fold, Help, useValue, type FieldProps } from './field.js';
import { PairsField } from './pairs-field.js';
import { byName, labelOf, type Schema } from './schema.js';

const FORMATTERS = byName(
  import.meta.glob<Schema>(['../../../schemas/formatters/*.json', '!**/formatter.json'], {
    eager: true,
    import: 'default',
  }),
);

const LONG_TEXTS = /ur[il]$|^(path|template|routing_key)$/;

interface FieldsProps {
  schema: Schema;
  path?: Path;
  /** These keys, in this order. */
  only?: string[];
  except?: string[];
  /** What applies to a key that is left out, where that is not the schema's default. */
  inherited?: unknown;
  isOptional?: boolean;
}

export function SchemaFields(props: FieldsProps): VNode {
  const { schema, path = [], except = [], inherited } = props;
  const { properties = {}, required = [] } = schema;
  const keys =
    props.only ??
    Object.keys(properties).sort((a, b) => bulkOf(properties[a]) - bulkOf(properties[b]));
  return (
    <>
      {keys.map((key) => {
        const rule = properties[key];
        if (!rule || rule.readOnly || except.includes(key)) return null;
        const field = {
          path: [...path, key],
          label: labelOf(key),
          help: rule.description,
          required: required.includes(key) && !props.isOptional,
        };
        const below = inherited === undefined ? undefined : (valueAt(inherited, [key]) ?? null);
        return <SchemaField key={key} rule={rule} field={field} inherited={below} />;
      })}
    </>
  );
}

/** Short fields first, then those that take a row, then the folded groups. */
function bulkOf(rule: Schema = {}): number {
  if (rule.properties) return 2;
  return rule.type === 'object' || (rule.type === 'array' && !isPlainList(rule)) ? 1 : 0;
}

function isPlainList({ type, items }: Schema): boolean {
  return type === 'array' && (items?.type === 'string' || items?.type === 'integer');
}

function SchemaField(props: { rule: Schema; field: FieldProps; inherited: unknown }): VNode {
  const { rule, field, inherited } = props;
  const [value] = useValue(field.path);
  const fallback = inherited ?? rule.default;
  const placeholder = listOf(fallback).map(textOf).join(', ');
  const { type, additionalProperties: members } = rule;

  if (field.path.at(-1) === 'formatter') return <FormatterFields {...field} />;
  if (rule.properties) {
    return (
      <Fold title={field.label} open={value !== undefined}>
        {field.help && <Help text={field.help} />}
        <SchemaFields
          schema={rule}
          path={field.path}
          inherited={inherited}
          isOptional={value === undefined}
        />
      </Fold>
    );
  }
  if (type === 'boolean' && inherited === undefined && typeof fallback === 'boolean') {
    return <CheckField {...field} initially={fallback} />;
  }
  if (type === 'boolean' || rule.enum) {
    const all = rule.enum ?? [true, false];
    const word = (choice: unknown): string =>
      choice === true ? 'yes' : choice === false ? 'no' : textOf(choice);
    // Where a choice may be written in capitals too, one spelling is enough here.
    const choices = all.filter((choice) => !/^[A-Z]+$/.test(textOf(choice)));
    const unset = fallback === undefined ? 'Default' : `Default (${word(fallback)})`;
    return (
      <ChoiceField
        {...field}
        placeholder={unset}
        choices={choices.map((choice) => [choice, word(choice)])}
      />
    );
  }
  if (type === 'integer' || type === 'number')
    return <NumberField {...field} placeholder={placeholder} />;
  if (isPlainList(rule)) {
    return (
      <ListField
        {...field}
        wide
        placeholder={placeholder}
        of={rule.items?.type === 'integer' ? 'numbers' : undefined}
      />
    );
  }
  if (type === 'object' && objectOf(members).type === 'string') return <PairsField {...field} />;
  if (listOf(type).includes('string') && typeof value !== 'object') {
    const isPem = rule.pattern?.includes('BEGIN');
    const wide = isPem === true || LONG_TEXTS.test(String(field.path.at(-1)));
    return (
      <TextField
        {...field}
        wide={wide}
        placeholder={placeholder}
        type={isPem ? 'lines' : undefined}
      />
    );
  }
  return (
    <JsonField
      {...field}
      placeholder={`JSON${rule.examples ? `, such as ${textOf(rule.examples[0])}` : ''}`}
    />
  );
}

function FormatterFields({ path, label, help }: FieldProps): VNode {
  const [value, set] = useValue(path);
  const type = value === undefined ? '' : textOf(objectOf(value).type ?? 'json');
  const schema = FORMATTERS.get(type);
  // One format's options mean nothing to another, but are there again on coming back to it.
  const byType = useRef(new Map<unknown, unknown>()).current;
  function choose(chosen: unknown): void {
    byType.set(type, value);
    set(chosen === undefined ? undefined : (byType.get(chosen) ?? { type: chosen }));
  }
  return (
    <Fold title={label} open={value !== undefined}>
      <ChoiceField
        path={[...path, 'type']}
        label="Format of the text"
        help={schema?.description ?? help}
        placeholder="Default"
        choices={[...FORMATTERS.keys()].map((name) => [name, name])}
        onChoose={choose}
      />
      {schema && <SchemaFields key={type} schema={schema} path={[...path, 'options']} />}
    </Fold>
  );
}
