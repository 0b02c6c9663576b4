/** Jest's Node environment, made faster. Runs outside the sandbox, from the build. */
import { setFlagsFromString } from 'node:v8';
import vm from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** Jest's own context calls a proxy for each read of a global, such as `JSON` or `Math`. */
function usePlainContextOnce(): void {
  const { createContext } = vm;
  vm.createContext = () => {
    vm.createContext = createContext;
    return createContext(vm.constants.DONT_CONTEXTIFY);
  };
}

/** As in a real process, errors from Node and from shared packages are instances of `Error`. */
function acceptOutsideErrors(sandboxError: ErrorConstructor): void {
  Object.defineProperty(sandboxError, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this === sandboxError && value instanceof Error) return true;
      return Function.prototype[Symbol.hasInstance].call(this, value);
    },
  });
}

// Each file has a new context, so most optimized code would be thrown away before it paid off.
if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=1000000');

// Loads Node's `fetch`, which would otherwise adopt the dispatcher of the `undici` package.
void Response;

export default class Environment extends TestEnvironment {
  constructor(...args: ConstructorParameters<typeof TestEnvironment>) {
    usePlainContextOnce();
    super(...args);
    acceptOutsideErrors(this.global.Error);
    this.global.importOutsideSandbox = (name: string): Promise<unknown> => import(name);
  }
}
