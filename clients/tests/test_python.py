"""Tests the installed package against the binary that CETERIS names. `shop` is generated."""

import asyncio
import os
import socket
import subprocess
import threading
from decimal import Decimal
from pathlib import Path

import pytest
import shop
from ceteris import ANY, AsyncClient, CeterisError, Client, Options, View, Write, literal


class Daemon:
    def __init__(self, folder):
        self.folder, self.address = folder, "127.0.0.1:0"
        self.start()

    def start(self):
        data = ["--data", self.folder / "data.redb", "--tenants", self.folder / "tenants"]
        command = [os.environ["CETERIS"], "serve", *data, "--listen", self.address]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().split()[-1]

    def kill(self):
        self.process.kill()
        self.process.communicate()


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon(tmp_path)
    yield daemon
    daemon.kill()


@pytest.fixture
def client(daemon):
    with Client(daemon.address) as client:
        client.put_theory("shop", Path(__file__).with_name("shop.spl").read_text())
        yield client


def test_values_stay_data_and_keep_their_digits(client):
    exact = Decimal("1234567890123456789.010")
    fact = literal("p", "?x) (admin", "42", 2**63 - 1, exact, 0.5)
    client.assert_facts(fact, ~literal("q", True))
    [found] = client.query(literal("p", *[ANY] * 5))
    assert found == fact and str(found.arguments[3]) == str(exact)
    assert client.check(~literal("q", "true")) and not client.check(literal("q", True))


def test_a_context_counts_for_one_question(client):
    view = View(context=[shop.member("ann", "staff")])
    assert client.check(shop.reads("ann"), view)
    assert [bool(it) for it in client.check_all([shop.reads("ann")])] == [False]


def test_facts_can_be_left_out_and_suggested(client):
    member = shop.member("ann", "staff")
    client.assert_facts(member)
    without = View(without=[shop.member("ann", ANY)])
    assert client.check(shop.reads("ann")) and not client.check(shop.reads("ann"), without)
    [ending] = client.suggest(shop.reads("ann")).suggestions
    [proving] = client.suggest(shop.reads("ann"), without, predicates=["member"]).suggestions
    assert (ending.add, ending.remove, proving.add) == ([], [member], [member])


def test_a_wait_ends_at_the_followers_position(client):
    client.assert_facts(literal("postgres-follower", "default", 0x1_0000_00AB, 0, "stuck", ""))
    client.wait_for_postgres("1/AB")
    with pytest.raises(CeterisError, match="FOLLOWER_BEHIND.*stuck"):
        client.wait_for_postgres("1/AC", within=0.01)


def test_listings_go_through_every_page(client):
    client.assert_facts(*(shop.price(f"s{n}", n) for n in range(25)))
    assert len(list(client.query(shop.price(ANY, ANY), page_size=4))) == 25
    body = "(and (price ?sku ?n) (> ?n ?least))"
    rows = client.select(body, {"least": 19}, order_by=["-n"], page_size=2)
    assert [row["n"] for row in rows] == [24, 23, 22, 21, 20]


def test_a_decision_is_exact(client):
    client.assert_facts(shop.price("pen", Decimal("19.99")))
    order = {"lines": [{"sku": "pen", "quantity": 6}], "gift-wrap": Decimal("0.06")}
    output = client.decide(shop.quote, order).output
    assert (str(output["total"]), output["is-large"]) == ("120.00", True)
    with pytest.raises(CeterisError, match="quantity") as refused:
        client.decide(shop.quote, {"lines": [{"sku": "pen"}]})
    assert refused.value.reason == "INVALID_INPUT"


def test_errors_carry_their_reason_and_place(client):
    with pytest.raises(CeterisError) as refused:
        client.put_theory("broken", "\n(given")
    [error] = refused.value.diagnostics
    assert (refused.value.reason, error.source, error.line) == ("INVALID_INPUT", "broken", 2)


def test_an_answer_that_rests_on_a_dropped_denial_is_no_yes(client):
    rules = "(normally (and (pay ?n) (> ?n 100)) large) (normally (and (pay _) (unless large)) ok)"
    client.put_theory("pay", rules)
    with pytest.raises(CeterisError, match="INCONCLUSIVE"):
        client.check(literal("ok"), View(context=[literal("pay", "900")]))


def test_a_write_whose_reply_is_lost_is_made_once(daemon, client):
    """The first node forwards the write, and hangs up before the reply."""
    listener = socket.create_server(("127.0.0.1", 0))
    fact = literal("order", "only-once")

    def forward(source, target, is_reply):
        while (data := source.recv(1 << 16)) and not (is_reply and client.check(fact)):
            target.sendall(data)
        target.shutdown(socket.SHUT_RDWR)

    def relay():
        caller, _ = listener.accept()
        host, port = daemon.address.split(":")
        node = socket.create_connection((host, int(port)))
        threading.Thread(target=forward, args=(caller, node, False), daemon=True).start()
        forward(node, caller, True)

    threading.Thread(target=relay, daemon=True).start()
    with listener, Client([f"127.0.0.1:{listener.getsockname()[1]}", daemon.address]) as two:
        # A second execution would fail on this condition.
        commit = two.apply(Write(assert_facts=[fact], if_not_proved=[fact]))
    assert (commit.revision, commit.verdicts_changed) == (2, 1)


def test_a_watch_resumes_after_a_crash(daemon, client):
    client.assert_facts(shop.member("ann", "staff"))
    updates = client.watch(shop.reads(ANY), initial=True)
    assert [it.literal for it in next(updates).changes] == [shop.reads("ann")]
    daemon.kill()
    daemon.start()
    client.retract_facts(shop.member("ann", "staff"))
    assert [(it.literal, it.is_proved) for it in next(updates).changes] == [
        (shop.reads("ann"), False)
    ]


def test_a_tenant_is_selected(daemon, client):
    create = [os.environ["CETERIS"], "tenant", "create", "acme", "--server", daemon.address]
    subprocess.run(create, check=True)
    with Client(daemon.address, Options(tenant="acme")) as acme:
        acme.assert_facts(literal("p"))
        assert acme.check(literal("p")) and not client.check(literal("p"))


def test_retries_end(daemon):
    daemon.kill()
    impatient = Client(daemon.address, Options(retry_for=0.2))
    with impatient, pytest.raises(CeterisError, match="NO_REPLY"):
        impatient.check(literal("p"))
    daemon.start()


def test_the_async_client(daemon, client):
    async def run():
        async with AsyncClient(daemon.address) as other:
            updates = other.watch(shop.reads(ANY))
            assert not (await anext(updates)).changes
            daemon.kill()
            daemon.start()
            await other.assert_facts(shop.member("a", "staff"), shop.member("b", "staff"))
            assert len((await anext(updates)).changes) == 2
            assert len([it async for it in other.query(shop.reads(ANY), page_size=1)]) == 2
            assert (await other.decide(shop.quote, {"lines": []})).output["total"] == 0
            assert len((await other.suggest(shop.reads("a"))).suggestions) == 1
            with pytest.raises(CeterisError, match="FOLLOWER_BEHIND.*unknown"):
                await other.wait_for_postgres("0/1", within=0.01)
            with pytest.raises(CeterisError, match="CONDITION_UNMET"):
                await other.apply(Write(if_revision=1))

    asyncio.run(run())
