/** Prints the public interface of the built checkout that is its argument, as JSON. */
import { resolve } from 'node:path';
import { Checkout } from './checkout.js';
import { listInterface } from './public-interface.js';

console.log(JSON.stringify(await listInterface(new Checkout(resolve(process.argv[2] ?? '.')))));
