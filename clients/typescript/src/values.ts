/** Terms and literals, and their forms in the HTTP API. */

import { Decimal, stringify } from "./json.js";

/** A variable of a pattern, named without its `?`. */
export class Variable {
  constructor(readonly variable: string) {}
}

/** The wildcard, which matches any value. */
export const ANY = new Variable("_");

/** A value that an existential rule invented. */
export class Null {
  constructor(readonly null_id: string) {}
}

/** What a reply can hold. A string is always a symbol, whatever it looks like. */
export type Value = string | number | bigint | Decimal | Null;

/** What a request can hold. A boolean becomes the symbol `true` or `false`. */
export type Argument = Value | boolean | Variable;

/** A time window in milliseconds since the Unix epoch. `null` is an infinite bound. */
export interface Window {
  readonly start: number | null;
  readonly end: number | null;
}

/** A fact, a question, or a pattern if it has variables. */
export interface Literal<Term extends Argument = Argument> {
  readonly predicate: string;
  readonly arguments: readonly Term[];
  readonly negated: boolean;
  readonly window?: Window;
}

/** Builds the literal `(predicate argument…)`. */
export function literal(predicate: string, ...terms: Argument[]): Literal {
  return { predicate, arguments: terms, negated: false };
}

/** The opposite of a literal. */
export function not(value: Literal): Literal {
  return { ...value, negated: !value.negated };
}

export type RepliedTerm = string | number | bigint | { decimal: string } | { null_id: string };
export type RepliedLiteral = Omit<Literal, "arguments"> & { arguments: RepliedTerm[] };

export function decodeTerm(term: RepliedTerm): Value {
  if (typeof term !== "object") return term;
  return "decimal" in term ? new Decimal(term.decimal) : new Null(term.null_id);
}

export function decodeLiteral(replied: RepliedLiteral): Literal<Value> {
  const { predicate, negated, window } = replied;
  const terms = replied.arguments.map(decodeTerm);
  return { predicate, arguments: terms, negated, ...(window && { window }) };
}

/** Writes a pattern as SPL, the only form that a watch's URL takes. Every symbol is quoted. */
export function patternText(pattern: Literal): string {
  const variables: string[] = [];
  const termText = (term: Argument): string => {
    if (term instanceof Variable) {
      if (term.variable === ANY.variable) return "_";
      if (!variables.includes(term.variable)) variables.push(term.variable);
      return `?v${variables.indexOf(term.variable)}`;
    }
    if (term instanceof Null) return `_:${term.null_id.replace(/[^0-9a-f]/g, "")}`;
    return typeof term === "string" || typeof term === "boolean" ? quote(term) : stringify(term);
  };
  const atom = `(${[quote(pattern.predicate), ...pattern.arguments.map(termText)].join(" ")})`;
  const signed = pattern.negated ? `(not ${atom})` : atom;
  if (!pattern.window) return signed;
  const { start, end } = pattern.window;
  return `(during ${signed} ${start === null ? "-inf" : termText(start)} ${end === null ? "inf" : termText(end)})`;
}

function quote(symbol: string | boolean): string {
  const escape = (character: string): string => `\\u{${character.charCodeAt(0).toString(16)}}`;
  return `"${String(symbol).replace(/["\\\p{Cc}]/gu, escape)}"`;
}
