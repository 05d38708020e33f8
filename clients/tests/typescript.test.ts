// Tests the installed package against the binary that CETERIS names. `shop.ts` is generated.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { test, type TestContext } from "node:test";

import { ANY, Client, Decimal, literal, not } from "ceteris";
import * as shop from "./shop.js";

const BINARY = String(process.env.CETERIS);

async function serve(context: TestContext) {
  const folder = mkdtempSync("daemon-");
  const data = ["--data", `${folder}/data.redb`, "--tenants", `${folder}/tenants`];
  const launch = (address: string) =>
    spawn(BINARY, ["serve", ...data, "--listen", address], { stdio: ["ignore", "pipe", "ignore"] });
  let daemon = launch("127.0.0.1:0");
  context.after(() => daemon.kill("SIGKILL"));
  const address = String(await once(daemon.stdout, "data")).trim().replace("listening on ", "");
  const client = new Client(`http://${address}`);
  await client.putTheory("shop", readFileSync("shop.spl", "utf8"));
  const restart = async () => {
    daemon.kill("SIGKILL");
    await once(daemon, "exit");
    daemon = launch(address);
  };
  return { client, address, restart };
}

async function all<Item>(items: AsyncIterable<Item>) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

test("values stay data and keep their digits", async (context) => {
  const { client } = await serve(context);
  const values = ["?x) (admin", "42", 2n ** 63n - 1n, new Decimal("1234567890123456789.010"), 7];
  await client.assert(literal("p", ...values), not(literal("q", true)));
  const [found] = await all(client.query(literal("p", ANY, ANY, ANY, ANY, ANY)));
  assert.deepEqual(found?.arguments.map((it) => [typeof it, String(it)]), values.map((it) => [typeof it, String(it)]));
  assert.equal(await client.check(not(literal("q", "true"))), true);
  await assert.rejects(client.assert(literal("id", 2 ** 60)), RangeError);
});

test("a context counts for one question", async (context) => {
  const { client } = await serve(context);
  assert.equal(await client.check(shop.reads("ann"), { context: [shop.member("ann", "staff")] }), true);
  assert.equal(await client.check(shop.reads("ann")), false);
});

test("facts can be left out and suggested", async (context) => {
  const { client } = await serve(context);
  const member = shop.member("ann", "staff");
  await client.assert(member);
  assert.equal(await client.check(shop.reads("ann"), { without: [shop.member("ann", ANY)] }), false);
  assert.deepEqual((await client.suggest(shop.reads("ann"))).suggestions, [{ add: [], remove: [member], inconclusive: false }]);
});

test("a wait ends at the follower's position", async (context) => {
  const { client } = await serve(context);
  await client.assert(literal("postgres-follower", "default", 0x1_0000_00ab, 0, "stuck", ""));
  await client.waitForPostgres("1/AB");
  await assert.rejects(client.waitForPostgres("1/AC", { within: 10 }), { reason: "FOLLOWER_BEHIND", message: /stuck/ });
});

test("listings go through every page", async (context) => {
  const { client } = await serve(context);
  await client.assert(...Array.from({ length: 25 }, (_, n) => shop.price(`s${n}`, n)));
  assert.equal((await all(client.query(shop.price(ANY, ANY), { page_size: 4 }))).length, 25);
  const body = "(and (price ?sku ?n) (> ?n ?least))";
  const rows = await all(client.select(body, { least: 19 }, { order_by: ["-n"], page_size: 2 }));
  assert.deepEqual(rows.map((row) => row.n), [24, 23, 22, 21, 20]);
});

test("a decision is exact, and checked by the compiler", async (context) => {
  const { client } = await serve(context);
  await client.assert(shop.price("pen", new Decimal("19.99")));
  const order = { lines: [{ sku: "pen", quantity: 6 }], "gift-wrap": new Decimal("0.06") };
  const { output, reasons } = await client.decide(shop.quote, order, { reasons: true });
  assert.deepEqual([String(output.total), output["is-large"]], ["120.00", true]);
  assert.match(reasons?.[0]?.text ?? "", /adding/);
  // @ts-expect-error The quantity is missing.
  await assert.rejects(client.decide(shop.quote, { lines: [{ sku: "pen" }] }), { reason: "INVALID_INPUT" });
  // @ts-expect-error The predicate is misspelt.
  assert.equal(shop.raeds, undefined);
});

test("an answer that rests on a dropped denial is no yes", async (context) => {
  const { client } = await serve(context);
  const rules = "(normally (and (pay ?n) (> ?n 100)) large) (normally (and (pay _) (unless large)) ok)";
  await client.putTheory("pay", rules);
  const check = client.check(literal("ok"), { context: [literal("pay", "900")] });
  await assert.rejects(check, { reason: "INCONCLUSIVE" });
});

test("a write whose reply is lost is made once", async (context) => {
  const { address } = await serve(context);
  // The first node forwards the write, and hangs up before the reply.
  const relay = createServer(async (request, response) => {
    const headers = { "Content-Type": "application/json" };
    await fetch(`http://${address}${request.url}`, { method: "POST", headers, body: await text(request) });
    response.destroy();
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  context.after(() => relay.close());
  const client = new Client([`http://127.0.0.1:${(relay.address() as AddressInfo).port}`, `http://${address}`]);
  // A second execution would fail on this condition.
  const commit = await client.apply({ assert_facts: [literal("p")], if_not_proved: [literal("p")] });
  assert.deepEqual([commit.revision, commit.verdicts_changed], [2, 1]);
});

test("a watch resumes after a crash, and quotes its patterns", async (context) => {
  const { client, restart } = await serve(context);
  const user = 'a") \\ \n(b';
  await client.assert(shop.member(user, "staff"), shop.member("other", "staff"));
  const updates = client.watch([shop.reads(user)], { initial: true });
  const next = async () => (await updates.next()).value.changes;
  assert.deepEqual(await next(), [{ literal: shop.reads(user), before: "unproved", after: "defeasible" }]);
  await restart();
  await client.retract(shop.member(user, "staff"));
  assert.deepEqual(await next(), [{ literal: shop.reads(user), before: "defeasible", after: "unproved" }]);
  await updates.return(undefined);
});

test("a tenant is selected", async (context) => {
  const { client, address } = await serve(context);
  execFileSync(BINARY, ["tenant", "create", "acme", "--server", address]);
  const acme = new Client(`http://${address}`, { tenant: "acme" });
  await acme.assert(literal("p"));
  assert.deepEqual([await acme.check(literal("p")), await client.check(literal("p"))], [true, false]);
});
