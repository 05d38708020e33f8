// Runs the grammar in the tokenizer that VS Code uses. `REPOSITORY` names the checkout.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { OnigScanner, OnigString, loadWASM } from "vscode-oniguruma";
import { type IGrammar, INITIAL, Registry, parseRawGrammar } from "vscode-textmate";

const repository = process.env.REPOSITORY ?? "../..";

async function load(): Promise<IGrammar> {
  await loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const path = "syntaxes/spl.tmLanguage.json";
  const registry = new Registry({
    onigLib: Promise.resolve({
      createOnigScanner: (patterns) => new OnigScanner(patterns),
      createOnigString: (text) => new OnigString(text),
    }),
    loadGrammar: async () => parseRawGrammar(readFileSync(path, "utf8"), path),
  });
  return (await registry.loadGrammar("source.spl")) ?? assert.fail("no grammar");
}

const grammar = load();

/** Lists each highlighted token as `TEXT=SCOPE`, and checks that the text closes what it opens. */
async function highlight(text: string): Promise<string[]> {
  const found = [];
  let state = INITIAL;
  for (const line of text.split("\n")) {
    const { tokens, ruleStack } = (await grammar).tokenizeLine(line, state);
    state = ruleStack;
    for (const { startIndex, endIndex, scopes } of tokens.filter((it) => it.scopes.length > 1)) {
      found.push(`${line.slice(startIndex, endIndex)}=${scopes.at(-1)?.replace(/\.spl$/, "")}`);
    }
  }
  assert.equal(state.depth, 1);
  return found;
}

test("a rule has a keyword, a label, predicates, variables and numbers", async () => {
  assert.deepEqual(await highlight("(Normally 𝔯-1 (and (given ?𝔵 _ a-1 2026-01-05)\n (>= ?𝔵 -1.5e2)) (~q)) ; (x"), [
    "Normally=keyword.control",
    "𝔯-1=entity.name.type.label",
    "and=keyword.operator.word",
    "given=entity.name.function",
    "?𝔵=variable.other",
    "_=variable.other",
    ">==keyword.operator.word",
    "?𝔵=variable.other",
    "-1.5e2=constant.numeric",
    "~=keyword.operator.negation",
    "q=entity.name.function",
    "; (x=comment.line.semicolon",
  ]);
});

test("a string hides parentheses and comments, and shows escapes and placeholders", async () => {
  assert.deepEqual((await highlight('(meta r (says ");\n{?x}\\"\\q"))')).slice(3), [
    '"=string.quoted.double',
    ");=string.quoted.double",
    "{?x}=variable.other.placeholder",
    '\\"=constant.character.escape',
    "\\q=invalid.illegal.escape",
    '"=string.quoted.double',
  ]);
});

test("a block holds statements", async () => {
  assert.deepEqual(await highlight("(claims ann :at 5 (prefer a b.spl#c) (given (android)))"), [
    "claims=keyword.control",
    ":at=entity.other.attribute-name",
    "5=constant.numeric",
    "prefer=keyword.control",
    "a=entity.name.type.label",
    "b.spl#c=entity.name.type.label",
    "given=keyword.control",
    "android=entity.name.function",
  ]);
});

test("every statement of the parser is a keyword", async () => {
  const source = readFileSync(join(repository, "src/syntax/spl/lexer/vocabulary.rs"), "utf8");
  const words = source.match(/^statements! \{[^}]*/m)?.[0].match(/(?<=")[a-z-]+(?=")/g) ?? [];
  assert.ok(words.length >= 20);
  for (const word of words) {
    assert.deepEqual(await highlight(`(${word})`), [`${word}=keyword.control`]);
  }
});

test("every example is highlighted to its end", async () => {
  const examples = join(repository, "examples");
  const names = readdirSync(examples).filter((name) => name.endsWith(".spl"));
  assert.ok(names.length > 0);
  for (const name of names) {
    const tokens = await highlight(readFileSync(join(examples, name), "utf8"));
    assert.ok(!tokens.some((token) => token.includes("=invalid")), name);
  }
});
