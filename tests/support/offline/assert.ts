/** The part of `@std/assert` that the tests use, over `node:assert`, for where JSR is out of reach. */

import check from "node:assert/strict";

type ErrorClass = abstract new (...args: never[]) => Error;

export function assert(value: unknown, message?: string) {
  check.ok(value, message ?? "Expected a true value");
}

export function assertEquals(actual: unknown, expected: unknown, message?: string) {
  check.deepEqual(actual, expected, ...message ? [message] : []);
}

export function assertNotEquals(actual: unknown, expected: unknown) {
  check.notDeepEqual(actual, expected);
}

export function assertStrictEquals(actual: unknown, expected: unknown) {
  check.equal(actual, expected);
}

export function assertMatch(actual: string, expected: RegExp) {
  check.match(actual, expected);
}

export function assertStringIncludes(actual: string, expected: string) {
  check.ok(actual.includes(expected), `Expected ${JSON.stringify(actual)} to include ${expected}`);
}

export function assertInstanceOf(
  actual: unknown,
  type: abstract new (...args: never[]) => unknown,
) {
  check.ok(actual instanceof type, `Expected a ${type.name}, but got ${actual}`);
}

export function assertLess(actual: number, bound: number) {
  check.ok(actual < bound, `Expected ${actual} to be less than ${bound}`);
}

export function assertGreater(actual: number, bound: number) {
  check.ok(actual > bound, `Expected ${actual} to be greater than ${bound}`);
}

function checkError(error: unknown, type?: ErrorClass, text?: string) {
  if (type) assertInstanceOf(error, type);
  if (text) assertStringIncludes((error as Error).message, text);
  return error;
}

export function assertThrows(run: () => unknown, type?: ErrorClass, text?: string) {
  try {
    run();
  } catch (error) {
    return checkError(error, type, text);
  }
  check.fail("Expected the function to throw");
}

export function assertRejects(run: () => Promise<unknown>, type?: ErrorClass, text?: string) {
  return run().then(
    () => check.fail("Expected the promise to reject"),
    (error) => checkError(error, type, text),
  );
}
