export { Sources, installationIdOf } from './sources.js';
