import type { Backends } from '#config';
import { NotFound } from '#core';
import type { Destination, Destinations } from '#delivery';
import type { Call } from '../http/index.js';

/** The destination that a request's path names. */
export class DestinationFinder {
  constructor(
    private readonly backends: Backends,
    private readonly destinations: Destinations,
  ) {}

  find(call: Call): Destination {
    const key = this.backends.keyOf(call.accountId, call.param('name'));
    const destination = this.destinations.get(key);
    if (!destination) throw new NotFound('there is no such destination');
    return destination;
  }
}
