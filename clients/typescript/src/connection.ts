/** Sends requests, tries them again after passing failures, and changes nodes. */

import { parse, stringify } from "./json.js";

/** How a client connects. Times are in milliseconds. */
export interface Options {
  readonly token?: string;
  readonly tenant?: string;
  /** How long one attempt may take, and how long a watch may be silent. The default is 30 s. */
  readonly timeout?: number;
  /** How long after its first failure a call is still tried again. The default is 60 s. */
  readonly retryFor?: number;
}

/** An error or a warning, with its place in a theory or in a request. */
export interface Diagnostic {
  readonly code: string;
  readonly message: string;
  readonly source: string;
  readonly line: number;
  readonly column: number;
  readonly hint: string | null;
}

/**
 * A failed call. `reason` is the daemon's reason, such as `CONSTRAINT_VIOLATED`. It is `NO_REPLY` if
 * the daemon's own reply never arrived, in which case a write may or may not have taken effect.
 */
export class CeterisError extends Error {
  override readonly name = "CeterisError";

  constructor(
    readonly reason: string,
    message: string,
    readonly diagnostics: readonly Diagnostic[] = [],
  ) {
    super(`${reason}: ${message}`);
  }
}

const TRANSIENT_REASONS = [
  "CLOCK_BEHIND",
  "DEADLINE_PASSED",
  "LOG_UNAVAILABLE",
  "NO_REPLY",
  "OUTCOME_UNKNOWN",
  "QUEUE_FULL",
  "STOPPING",
];

/** The daemon sends an idle watch a comment every 15 s. */
const LEAST_WATCH_SILENCE = 20_000;

/** Reads the daemon's error. Any other text comes from a proxy. */
function decodeError(text: string): CeterisError {
  try {
    const { reason, message, diagnostics } = (parse(text) as { error: CeterisError }).error;
    if (typeof reason === "string") return new CeterisError(reason, message, diagnostics);
  } catch {
    // The text is reported below.
  }
  return new CeterisError("NO_REPLY", text.slice(0, 200));
}

/** The failed attempts of one call. */
interface Failures {
  count: number;
  since: number;
}

export class Connection {
  readonly #urls: readonly string[];
  readonly #headers = new Headers({ "Content-Type": "application/json" });
  readonly #timeout: number;
  readonly #retryFor: number;
  #current = 0;

  constructor(urls: string | readonly string[], options: Options) {
    this.#urls = [urls].flat().map((url) => new URL(url).href.replace(/\/$/, ""));
    if (this.#urls.length === 0 || !this.#urls.every((url) => /^https?:/.test(url))) {
      throw new RangeError("give the http or https URL of at least one node");
    }
    if (options.token !== undefined) this.#headers.set("Authorization", `Bearer ${options.token}`);
    if (options.tenant !== undefined) this.#headers.set("Ceteris-Tenant", options.tenant);
    this.#timeout = options.timeout ?? 30_000;
    this.#retryFor = options.retryFor ?? 60_000;
  }

  async post<Reply>(path: string, request: unknown): Promise<Reply> {
    const [body, failures] = [stringify(request), { count: 0, since: 0 }];
    for (;;) {
      const [node, signal] = [this.#current, AbortSignal.timeout(this.#timeout)];
      try {
        const response = await this.#fetch(node, path, { method: "POST", body, signal });
        return parse(await response.text()) as Reply;
      } catch (failure) {
        await this.#recover(failure, node, failures);
      }
    }
  }

  /** Yields server-sent events until `signal` aborts. Each new connection asks `connect` for its path. */
  async *events<Event>(connect: () => string, signal?: AbortSignal): AsyncGenerator<Event> {
    const failures = { count: 0, since: 0 };
    while (!signal?.aborted) {
      const [node, path] = [this.#current, connect()];
      try {
        for await (const event of this.#stream(node, path, signal)) {
          failures.count = 0;
          yield event as Event;
        }
      } catch (failure) {
        if (!signal?.aborted) await this.#recover(failure, node, failures);
      }
    }
  }

  async *#stream(node: number, path: string, signal?: AbortSignal): AsyncGenerator {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const unlessSilent = <T>(waited: Promise<T>): Promise<T> => {
      const timer = setTimeout(abort, Math.max(this.#timeout, LEAST_WATCH_SILENCE));
      return waited.finally(() => clearTimeout(timer));
    };
    signal?.addEventListener("abort", abort);
    try {
      const response = await unlessSilent(this.#fetch(node, path, { signal: controller.signal }));
      const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
      for (let pending = ""; ; ) {
        const chunk = reader && (await unlessSilent(reader.read())).value;
        if (chunk === undefined) throw new CeterisError("NO_REPLY", "the stream ended");
        const events = (pending + chunk).split("\n\n");
        pending = events.pop() ?? "";
        for (const lines of events.map((event) => event.split("\n"))) {
          const data = lines.find((line) => line.startsWith("data:"))?.slice("data:".length);
          if (data === undefined) continue;
          if (lines.includes("event: error")) throw decodeError(data);
          yield parse(data);
        }
      }
    } finally {
      signal?.removeEventListener("abort", abort);
      abort();
    }
  }

  async #fetch(node: number, path: string, init: RequestInit): Promise<Response> {
    const response = await fetch(`${this.#urls[node]}${path}`, { ...init, headers: this.#headers });
    if (!response.ok) throw decodeError(await response.text());
    return response;
  }

  /** Moves on to the next node and waits a little, or throws the final error. */
  async #recover(failure: unknown, node: number, failures: Failures): Promise<void> {
    const error =
      failure instanceof CeterisError ? failure : new CeterisError("NO_REPLY", String(failure));
    if (failures.count++ === 0) failures.since = performance.now();
    const isOverdue = performance.now() - failures.since >= this.#retryFor;
    if (isOverdue || !TRANSIENT_REASONS.includes(error.reason)) throw error;
    this.#current = (node + 1) % this.#urls.length;
    const rounds = Math.min(Math.floor(failures.count / this.#urls.length), 6);
    await new Promise((resolve) => setTimeout(resolve, (1 + Math.random()) * 10 * 2 ** rounds));
  }
}
