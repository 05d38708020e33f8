//! Random transactions, while the followers, the publisher, the daemon and PostgreSQL are killed.

use fastrand::Rng;

use super::server::{Postgres, free_port};
use super::{Job, command, mark, run};
use crate::support::watcher::{Replica, Watcher};
use crate::support::{Client, Daemon, eventually, literal, proto};

const THEORY: &str = "
    (predicate step ((id integer) (n integer)))
    (predicate doc ((id integer) (owner symbol) (body symbol)))
    (predicate banned ((who symbol)))
    (predicate reads ((who symbol) (id integer)))
    (normally (and (doc ?id ?who _) (unless (banned ?who))) (reads ?who ?id))";
const SCHEMA: &str = "
    CREATE TABLE step (id int PRIMARY KEY, n int); INSERT INTO step VALUES (0, 0);
    CREATE TABLE docs (id int PRIMARY KEY, owner text, body text, unread int);
    ALTER TABLE docs ALTER body SET STORAGE EXTERNAL;
    CREATE TABLE bans (who text PRIMARY KEY); ALTER TABLE bans REPLICA IDENTITY FULL;
    CREATE VIEW facts AS SELECT string_agg('+D ' || fact, ';' ORDER BY fact) FROM (
        SELECT format('(step 0 %s)', n) FROM step
        UNION ALL SELECT format('(doc %s %s %s)', id, owner, body) FROM docs
        UNION ALL SELECT format('(banned %s)', who) FROM bans) all_facts (fact);
    TABLE facts";

fn statement(rng: &mut Rng) -> String {
    let (id, other, who) = (rng.u8(..8), rng.u8(..8), format!("u{}", rng.u8(..4)));
    let body =
        format!("repeat('{}', {})", rng.lowercase(), if rng.u8(..4) == 0 { 2500 } else { 9 });
    match rng.u8(..20) {
        0..6 => format!(
            "INSERT INTO docs VALUES ({id}, '{who}', {body}) ON CONFLICT (id) DO UPDATE SET body = excluded.body"
        ),
        6..9 => format!("UPDATE docs SET owner = '{who}' WHERE id BETWEEN {id} AND {id} + 2"),
        9..12 => format!(
            "UPDATE docs SET id = {other} WHERE id = {id} AND NOT EXISTS (SELECT FROM docs WHERE id = {other})"
        ),
        12 | 13 => format!("DELETE FROM docs WHERE id = {id}"),
        14 => "UPDATE docs SET unread = 1".into(),
        15 => format!("INSERT INTO bans VALUES ('{who}') ON CONFLICT DO NOTHING"),
        16 => format!("DELETE FROM bans WHERE who = '{who}'"),
        17 => "SAVEPOINT s; DELETE FROM docs; ROLLBACK TO s".into(),
        _ => format!("TRUNCATE {}", if rng.bool() { "docs" } else { "bans" }),
    }
}

/// A transaction that counts itself in `step`. If it commits, the script prints the facts after it.
fn transaction(rng: &mut Rng) -> String {
    let statements = Vec::from_iter((0..rng.u8(1..5)).map(|_| statement(rng))).join(";\n");
    let end = if rng.u8(..8) == 0 { "ROLLBACK" } else { "COMMIT; TABLE facts" };
    format!("BEGIN; {statements}; UPDATE step SET n = n + 1; {end};\n")
}

/// Checks that the published rows are those of the revision that is stored with them, and returns
/// the rows.
async fn check_published(postgres: &Postgres, client: &Client) -> Vec<String> {
    let output = postgres.sql(
        "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT revision FROM ceteris_published;
         SELECT format('(reads %s %s)', who, id) FROM reads ORDER BY 1",
    );
    let (revision, rows) = output.split_once('\n').unwrap();
    let (pattern, at_revision) = (Some(literal("(reads _ _)")), revision.parse().ok());
    let found =
        client.query_all(proto::QueryRequest { pattern, at_revision, ..Default::default() });
    let mut expected = Vec::from_iter(found.await.into_iter().map(|it| it.literal.unwrap().text));
    expected.sort();
    assert_eq!(Vec::from_iter(rows.lines()), expected, "at revision {revision}");
    expected.iter().map(|it| format!("+d {it}")).collect()
}

/// Checks that each revision shows the state after one transaction, and that none goes back.
async fn check_history(client: &Client, states: &[String]) {
    let (last, mut watcher) = (client.revision().await, Watcher::after(client, 0).await.unwrap());
    let (mut replica, mut revision, mut step) = (Replica::default(), 0, None);
    while revision < last {
        let changes;
        (revision, changes) = watcher.revision().await.unwrap();
        changes.iter().for_each(|change| replica.apply(change));
        let is_row = |it: &String| it.starts_with("+D") && !it.contains("postgres-follower");
        let state = Vec::from_iter(replica.lines().into_iter().filter(is_row)).join(";");
        let found = states.iter().position(|it| *it == state);
        assert!(found >= step && (found.is_some() || state.is_empty()), "{revision}: {state}");
        step = found;
    }
    assert_eq!(step, Some(states.len() - 1));
}

/// Waits for the followers. A job that starts while a server is down exits, so this function starts
/// it again, as a supervisor would.
async fn catch_up(postgres: &Postgres, daemon: &Daemon, jobs: &mut [Job]) {
    let position = mark(postgres);
    eventually("a follower catches up", async || {
        for job in jobs.iter_mut() {
            if job.process.try_wait().unwrap().is_some() {
                job.restart();
            }
        }
        run(daemon, &["wait", &position, "--within", "1s"]).code == 0
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn kills_lose_and_repeat_nothing() {
    for seed in crate::oracle::seeds(1) {
        println!("CETERIS_TEST_SEED={seed}");
        let (mut rng, postgres) = (Rng::with_seed(seed), Postgres::start());
        let mut daemon = Daemon::start(&["--listen", &format!("127.0.0.1:{}", free_port())]);
        daemon.client().await.put("rules", THEORY).await.unwrap();
        let mut states = vec![postgres.sql(SCHEMA).trim().to_owned()];
        let (url, tables) = (postgres.url(), ["step=step", "docs=doc", "bans=banned"]);
        let first = Job::running(&daemon, "follow", &url, &tables).await;
        let mut again = command(&daemon, &[]);
        again.args(first.command.get_args().skip(1));
        let publisher = Job::running(&daemon, "publish", &url, &["reads=reads"]).await;
        let mut jobs = [first, Job::start(again), publisher];

        for _ in 0..30 {
            let script = String::from_iter((0..rng.u8(1..12)).map(|_| transaction(&mut rng)));
            states.extend(postgres.sql(&script).lines().map(String::from));
            match rng.usize(..7) {
                index @ 0..3 => jobs[index].restart(),
                3 => daemon.restart(),
                4 => {
                    postgres.kill();
                    postgres.launch();
                }
                _ => catch_up(&postgres, &daemon, &mut jobs).await,
            }
            check_published(&postgres, &daemon.client().await).await;
        }

        jobs[2].restart();
        catch_up(&postgres, &daemon, &mut jobs).await;
        let client = daemon.client().await;
        check_history(&client, &states).await;
        let expected = client.query("(reads _ _)").await;
        let is_current = async || check_published(&postgres, &client).await == expected;
        eventually("the published table is current", is_current).await;
        // A further snapshot would hide a fault in resuming.
        assert_eq!(jobs[0].snapshots() + jobs[1].snapshots(), 1);
    }
}
