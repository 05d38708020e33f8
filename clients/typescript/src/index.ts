/** A client for Ceteris, a database for rules that have exceptions. It needs only `fetch`. */

export * from "./client.js";
export { CeterisError, type Diagnostic, type Options } from "./connection.js";
export { Decimal } from "./json.js";
export { ANY, Null, Variable, literal, not } from "./values.js";
export type { Argument, Literal, Value, Window } from "./values.js";
