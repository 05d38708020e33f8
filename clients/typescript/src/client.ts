/** The calls of the client, and what they take and return. Fields are named as in the HTTP API. */

import { CeterisError, Connection, type Diagnostic, type Options } from "./connection.js";
import { decodeLiteral, decodeTerm, patternText } from "./values.js";
import type { Argument, Literal, RepliedLiteral, RepliedTerm, Value } from "./values.js";

/** Changes that take effect together, as one revision. Times are in milliseconds. */
export interface Write {
  readonly assert_facts?: readonly Literal[];
  readonly retract_facts?: readonly Literal[];
  readonly retract_matching?: readonly Literal[];
  readonly put_theories?: readonly { readonly name: string; readonly text: string }[];
  readonly delete_theories?: readonly string[];
  readonly if_revision?: number;
  readonly if_proved?: readonly Literal[];
  readonly if_not_proved?: readonly Literal[];
  readonly starts_at?: number;
  readonly expires_at?: number;
  readonly note?: string;
  /** By default the client invents one. Give your own to repeat a write safely after a crash. */
  readonly request_id?: string;
}

export interface Commit {
  readonly revision: number;
  readonly verdicts_changed: number;
  readonly warnings: readonly Diagnostic[];
}

/** The state that a question is answered in. Nothing of it is stored. */
export interface View {
  readonly context?: readonly Literal[];
  /** Patterns of the facts to leave out, whichever source gives them. */
  readonly without?: readonly Literal[];
  readonly at_revision?: number;
  readonly at_time?: number;
  readonly allow_stale?: boolean;
}

export interface Listing extends View {
  readonly page_size?: number;
}

export type Verdict = "definite" | "defeasible" | "unproved" | "undecided";

export interface Answers {
  readonly revision: number;
  readonly answers: readonly { proved: boolean; verdict: Verdict; opposite: Verdict }[];
  readonly warnings?: readonly Diagnostic[];
}

/** The name of a decision with the types of its documents, as `ceteris generate` writes it. */
export interface Decision<Input = unknown, Output = unknown> {
  readonly name: string;
  /** Never set. It only ties the two types to the name. */
  readonly signature?: (input: Input) => Output;
}

export interface Outcome<Output> {
  readonly revision: number;
  readonly output: Output;
  readonly reasons?: readonly { text: string; rule: string; source: string | null }[];
}

/** The smallest suggestions come first. `complete` is false if a limit cut the search short. */
export interface Suggestions<Fact = Literal<Value>> {
  readonly revision: number;
  /** `inconclusive` says that the new verdict would depend on a doubt, such as a tie. */
  readonly suggestions: readonly { add: readonly Fact[]; remove: readonly Fact[]; inconclusive?: boolean }[];
  readonly complete: boolean;
  readonly warnings?: readonly Diagnostic[];
}

export interface Change {
  readonly literal: Literal<Value>;
  readonly before: Verdict;
  readonly after: Verdict;
}

/** All the watched changes of one revision. Pass it as `after` to resume a watch from here. */
export interface Update {
  readonly revision: number;
  readonly history_id: string;
  readonly changes: readonly Change[];
}

export interface WatchOptions {
  /** Whether the first update has the current matches. */
  readonly initial?: boolean;
  readonly after?: Omit<Update, "changes">;
  /** Ends the watch. */
  readonly signal?: AbortSignal;
}

interface Page {
  next_page_token?: string;
  warnings?: readonly Diagnostic[];
}

interface Status {
  postgres_followers?: { name: string; position: number | bigint; problem: string | null }[];
}

interface WatchEvent extends Omit<Update, "changes"> {
  changes: (RepliedLiteral & Omit<Change, "literal">)[];
  partial?: boolean;
}

/** No request asks for hints about names, so each warning is a tie or a dropped instance. */
function refuseIfInconclusive({ warnings }: Page): void {
  if (warnings?.[0]) throw new CeterisError("INCONCLUSIVE", warnings[0].message, warnings);
}

/** `crypto.randomUUID` is missing from pages that are served without TLS. */
function newRequestId(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/**
 * A connection to a daemon, or to the nodes of a cluster. A call that fails for a passing reason is
 * tried again, on the next node if there is one. Any other failure throws a `CeterisError`.
 */
export class Client {
  readonly #connection: Connection;

  constructor(urls: string | readonly string[], options: Options = {}) {
    this.#connection = new Connection(urls, options);
  }

  /** Makes a write exactly once, even if it has to be sent several times. */
  apply(write: Write): Promise<Commit> {
    const request_id = write.request_id || newRequestId();
    return this.#connection.post("/v1/apply", { ...write, request_id });
  }

  assert(...facts: Literal[]): Promise<Commit> {
    return this.apply({ assert_facts: facts });
  }

  retract(...facts: Literal[]): Promise<Commit> {
    return this.apply({ retract_facts: facts });
  }

  putTheory(name: string, text: string): Promise<Commit> {
    return this.apply({ put_theories: [{ name, text }] });
  }

  /** Whether a literal is proved. An answer that rests on a tie throws `INCONCLUSIVE`. */
  async check(literal: Literal, view: View = {}): Promise<boolean> {
    const reply = await this.checkAll([literal], view);
    refuseIfInconclusive(reply);
    return reply.answers[0]?.proved === true;
  }

  /** The verdicts on several literals in one revision, with any warnings. */
  checkAll(literals: readonly Literal[], view: View = {}): Promise<Answers> {
    return this.#connection.post("/v1/check", { ...view, literals });
  }

  /** The proved literals that match a pattern. Pages are fetched as they are needed. */
  async *query(pattern: Literal, listing: Listing = {}): AsyncGenerator<Literal<Value>> {
    type Reply = Page & { conclusions: RepliedLiteral[] };
    for await (const page of this.#pages<Reply>("/v1/query", { ...listing, pattern })) {
      yield* page.conclusions.map(decodeLiteral);
    }
  }

  /** The values that meet a rule body. `body` is SPL, so pass data in `parameters`. */
  async *select(
    body: string,
    parameters: Readonly<Record<string, Argument>> = {},
    listing: Listing & { readonly order_by?: readonly string[] } = {},
  ): AsyncGenerator<Record<string, Value>> {
    type Reply = Page & { variables: string[]; rows: RepliedTerm[][] };
    for await (const page of this.#pages<Reply>("/v1/select", { ...listing, body, parameters })) {
      for (const row of page.rows) {
        yield Object.fromEntries(row.map((term, at) => [page.variables[at], decodeTerm(term)]));
      }
    }
  }

  decide<Input, Output>(
    decision: Decision<Input, Output>,
    document: NoInfer<Input>,
    options: Omit<View, "context" | "without"> & { readonly reasons?: boolean } = {},
  ): Promise<Outcome<Output>> {
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
    const path = `/v1/decisions/${encodeURIComponent(decision.name)}`;
    return this.#connection.post(given.length > 0 ? `${path}?${query}` : path, document);
  }

  /** The smallest changes of facts that would prove a literal, or end its proof. */
  async suggest(
    literal: Literal,
    options: View & { readonly predicates?: readonly string[]; readonly max_changes?: number } = {},
  ): Promise<Suggestions> {
    const request = { ...options, literal };
    const reply = await this.#connection.post<Suggestions<RepliedLiteral>>("/v1/suggest", request);
    const suggestions = reply.suggestions.map(({ add, remove, inconclusive = false }) => ({
      add: add.map(decodeLiteral),
      remove: remove.map(decodeLiteral),
      inconclusive,
    }));
    return { ...reply, suggestions };
  }

  /** Waits until the facts include what PostgreSQL committed before this log position. */
  async waitForPostgres(position: string, { follower = "default", within = 30_000 } = {}): Promise<void> {
    const [, high, low] = /^([\da-f]{1,8})\/([\da-f]{1,8})$/i.exec(position) ?? [];
    if (!high || !low) throw new RangeError("a position is written as 16/B374D848");
    const [wanted, started] = [BigInt(`0x${high}${low.padStart(8, "0")}`), performance.now()];
    for (;;) {
      const status = await this.#connection.post<Status>("/v1/get-status", {});
      const found = status.postgres_followers?.find((it) => it.name === follower);
      if (found && found.position >= wanted) return;
      const waited = performance.now() - started;
      if (waited >= within) {
        const cause = found ? found.problem || "it is behind" : "it is unknown";
        throw new CeterisError("FOLLOWER_BEHIND", `${follower} has not reached ${position}: ${cause}`);
      }
      await new Promise((resolve) => setTimeout(resolve, Math.min(waited / 4, 100)));
    }
  }

  /**
   * Yields each revision that changes a match, once and in order, across lost connections. Without
   * `after`, the first update gives the current revision.
   */
  async *watch(patterns: readonly Literal[], options: WatchOptions = {}): AsyncGenerator<Update> {
    let position = options.after;
    let changes: Change[] = [];
    const connect = (): string => {
      // The daemon repeats a revision that arrived only in part.
      changes = [];
      const query = new URLSearchParams(patterns.map((it) => ["patterns", patternText(it)]));
      query.set("send_initial", String(!position && options.initial === true));
      if (position) {
        query.set("after_revision", String(position.revision));
        query.set("history_id", position.history_id);
      }
      return `/v1/watch?${query}`;
    };
    for await (const event of this.#connection.events<WatchEvent>(connect, options.signal)) {
      for (const change of event.changes) {
        changes.push({ literal: decodeLiteral(change), before: change.before, after: change.after });
      }
      if (event.partial) continue;
      const update = { revision: event.revision, history_id: event.history_id, changes };
      const isNews = changes.length > 0 || !position;
      [position, changes] = [update, []];
      if (isNews) yield update;
    }
  }

  async *#pages<Reply extends Page>(path: string, request: object): AsyncGenerator<Reply> {
    let page_token: string | undefined;
    do {
      const page: Reply = await this.#connection.post(path, { ...request, page_token });
      refuseIfInconclusive(page);
      yield page;
      page_token = page.next_page_token;
    } while (page_token);
  }
}
