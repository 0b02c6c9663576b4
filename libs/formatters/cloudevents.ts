import { isoTime, jsonString, validator, type EdrEvent } from '#core';
import schema from '#schemas/formatters/cloudevents.json' with { type: 'json' };
import type { FormatterType } from './formatter.js';
import { escapeControls, withEscaping } from './safe-text.js';

const readOptions = validator<object>(schema);

export const cloudEventsFormat: FormatterType = {
  schema,
  create(input) {
    readOptions(input);
    const contentType = 'application/cloudevents+json';
    return withEscaping({ contentType, format: envelope }, escapeControls);
  },
};

/** What CloudEvents 1.0 forbids in an attribute of the type String. */
const FORBIDDEN = /[\p{Cc}\p{Surrogate}\p{Noncharacter_Code_Point}]/gu;

/** Percent-encoded and not dropped, so that ids which differ stay different. */
function quote(attribute: string): string {
  return jsonString(attribute.replace(FORBIDDEN, percentEncoded));
}

function percentEncoded(character: string): string {
  if (!/\p{Surrogate}/u.test(character)) return encodeURIComponent(character);
  return `%u${character.charCodeAt(0).toString(16).toUpperCase()}`;
}

const optional = (name: string, text: string | undefined): string =>
  text ? `,"${name}":${quote(text)}` : '';

function envelope(event: EdrEvent): string {
  return (
    `{"specversion":"1.0","id":${quote(event.id)},"source":"${sourceOf(event)}"` +
    `,"type":${quote(event.eventType || event.appName)}` +
    `,"time":"${isoTime(event.timestamp)}","datacontenttype":"application/json"` +
    `,"appname":${quote(event.appName)}` +
    optional('appversion', event.appVersion) +
    `,"severity":"${event.severity}","verbosity":"${event.verbosity}"` +
    `,"accountid":${quote(event.accountId)}` +
    optional('accounttree', event.accountTree.join()) +
    optional('publisherid', event.publisherId) +
    optional('node', event.node) +
    optional('traceparent', event.traceparent) +
    `,"data":${event.body}}`
  );
}

/** Consumers drop repeats of a source and an id, and an id is unique only for its publisher. */
function sourceOf({ accountId, appName, publisherId }: EdrEvent): string {
  const path = `/accounts/${segment(accountId)}/apps/${segment(appName)}`;
  return publisherId === accountId ? path : `${path}?publisher=${segment(publisherId)}`;
}

/** Half a surrogate pair has no percent-encoding. */
function segment(text: string): string {
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd'));
}
