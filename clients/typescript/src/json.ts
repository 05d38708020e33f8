/** Reads and writes JSON without rounding numbers, which `JSON.parse` would do. */

/** An exact decimal number with its scale, such as `19.90`. */
export class Decimal {
  readonly #digits: string;

  constructor(digits: string) {
    if (!/^-?(0|[1-9]\d*)(\.\d+)?$/.test(digits)) {
      throw new RangeError(`${JSON.stringify(digits)} is not a decimal number`);
    }
    this.#digits = digits;
  }

  toString(): string {
    return this.#digits;
  }

  toJSON(): string {
    return this.#digits;
  }

  /** Refuses `<` and `+`, which would otherwise compare or join the digits as text. */
  valueOf(): never {
    throw new TypeError("convert a Decimal with String() or Number(String()) first");
  }
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const NUMBER_KEY = "\u0000number";

/** A fraction becomes a `Decimal`, and an integer that a `number` cannot hold becomes a `bigint`. */
export function parse(text: string): unknown {
  const wrapped = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? token : JSON.stringify({ [NUMBER_KEY]: token }),
  );
  return JSON.parse(wrapped, (_, value: Record<string, string> | null) => {
    const digits = value?.[NUMBER_KEY];
    if (digits === undefined) return value;
    if (/[eE]/.test(digits) || (!digits.includes(".") && Number.isSafeInteger(Number(digits)))) {
      return Number(digits);
    }
    return digits.includes(".") ? new Decimal(digits) : BigInt(digits);
  });
}

export function stringify(value: unknown): string {
  if (value instanceof Decimal || typeof value === "bigint") return value.toString();
  if (typeof value === "number") return numberText(value);
  if (Array.isArray(value)) return `[${value.map(stringify).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (value instanceof Date || value instanceof Map || value instanceof Set) {
    throw new TypeError(`convert a ${value.constructor.name} to a string, an array or an object`);
  }
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, it]) => `${JSON.stringify(key)}:${stringify(it)}`).join(",")}}`;
}

/** Refuses a number that has probably lost digits already, such as a 64-bit id. */
function numberText(value: number): string {
  const isRoundedInteger = Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) < 1e21;
  if (!Number.isFinite(value) || isRoundedInteger) {
    throw new RangeError(`${value} is not an exact number; use a bigint or a Decimal`);
  }
  return String(value);
}
