//! Conclusions become rows.

use super::server::Postgres;
use super::{Job, command, run};
use crate::support::{Daemon, eventually};

async fn wait_for_rows(postgres: &Postgres, query: &str, expected: &str) {
    eventually(&format!("{query} gives {expected:?}"), async || postgres.sql(query) == expected)
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_table_follows_its_predicate_and_recovers() {
    // Publishing does not need logical replication.
    let (postgres, daemon) = (Postgres::new(), Daemon::start(&[]));
    postgres.launch();
    let (client, url) = (daemon.client().await, postgres.url());
    let theory = r#"
        (predicate reads ((user symbol) (doc-id integer)))
        (predicate price ((order symbol) (amount decimal) (day date) (paid boolean) (rate float)))
        (predicate lazy ((x symbol))) (on-demand lazy) (normally (owner ?x _) (lazy ?x))
        (normally owning (owner ?u ?d) (reads ?u ?d))
        (normally banning (and (owner ?u ?d) (banned ?u)) (not (reads ?u ?d)))
        (prefer banning owning)
        (given (owner ann 1))"#;
    client.put("rules", theory).await.unwrap();

    postgres
        .sql("CREATE TABLE mine (\"user\" text, doc_id bigint); INSERT INTO mine VALUES ('me', 0)");
    run(&daemon, &["publish", &url, "--table", "reads=mine"]).fails(1, "did not create it");
    run(&daemon, &["publish", &url, "--table", "lazy=lazy"]).fails(1, "on demand");
    run(&daemon, &["publish", &url, "--table", "owner=owners"]).fails(1, "no theory declares");
    assert_eq!(
        postgres.sql("TABLE mine; SELECT tablename FROM pg_tables WHERE schemaname = 'public'"),
        "me|0\nmine\n"
    );

    let tables = ["reads=public.reads", r#"price="a ""b""; --'""#];
    let mut publisher = Job::running(&daemon, "publish", &url, &tables).await;
    let (reads, prices) = ("TABLE reads ORDER BY 1, 2", r#"TABLE "a ""b""; --'" ORDER BY 2"#);
    assert_eq!(postgres.sql(reads), "ann|1\n");

    let odd = [r#"(price "o'); \\ --" 19.90 "2026-01-31" true 1e-1)"#, r#"(price "" "" "" "" "")"#];
    let revision = client.assert(&odd).await.unwrap().revision;
    wait_for_rows(&postgres, prices, "o'); \\ --|19.90|2026-01-31|t|0.1\n||||\n").await;
    assert_eq!(
        postgres.sql("SELECT DISTINCT revision FROM ceteris_published"),
        format!("{revision}\n")
    );
    client.retract(&odd).await.unwrap();
    wait_for_rows(&postgres, prices, "").await;
    let earliest = [r#"(price old 1.0 "0000-01-01" true 1e0)"#];
    client.assert(&earliest).await.unwrap();
    wait_for_rows(&postgres, prices, "old|1.0|-infinity|t|1\n").await;
    client.retract(&earliest).await.unwrap();
    wait_for_rows(&postgres, prices, "").await;

    // A new process resumes, and leaves the unchanged rows alone.
    let version = "SELECT xmin FROM reads WHERE \"user\" = 'ann'";
    let before = postgres.sql(version);
    publisher.kill();
    client.assert(&["(owner bob 2)", "(owner cy 3)"]).await.unwrap();
    client.assert(&["(banned bob)"]).await.unwrap();
    publisher.restart();
    wait_for_rows(&postgres, reads, "ann|1\ncy|3\n").await;
    assert_eq!(postgres.sql(version), before);

    // A conclusion that does not fit stops the table, and the application can see why.
    client.assert(&["(owner dee seven)"]).await.unwrap();
    let is_stale =
        "SELECT bool_and(problem LIKE '(reads dee seven) cannot be%') FROM ceteris_published";
    wait_for_rows(&postgres, is_stale, "t\n").await;
    client.retract(&["(owner dee seven)"]).await.unwrap();
    wait_for_rows(&postgres, "SELECT count(problem) FROM ceteris_published", "0\n").await;

    // Rows that somebody else removed, a dropped table and another history all lead to a new copy.
    postgres.sql("DELETE FROM reads");
    client.assert(&["(banned cy)"]).await.unwrap();
    wait_for_rows(&postgres, reads, "ann|1\n").await;
    postgres.sql("DROP TABLE reads");
    let revision = client.retract(&["(banned bob)"]).await.unwrap().revision;
    wait_for_rows(
        &postgres,
        "SELECT min(revision) FROM ceteris_published",
        &format!("{revision}\n"),
    )
    .await;
    assert_eq!(postgres.sql(reads), "ann|1\nbob|2\n");
    let other = Daemon::start(&[]);
    other.client().await.put("rules", &theory.replace("ann 1", "eve 5")).await.unwrap();
    let second = Job::start(command(&other, &["publish", &url, "--table", tables[0]]));
    second.wait_for_log("waiting to take over").await;
    publisher.kill();
    wait_for_rows(&postgres, reads, "eve|5\n").await;

    // A table that takes the place of the published one is left alone.
    postgres.sql("DROP TABLE reads; ALTER TABLE mine RENAME TO reads");
    other.client().await.assert(&["(owner fay 6)"]).await.unwrap();
    second.wait_for_log("did not create it").await;
    assert_eq!(postgres.sql(reads), "me|0\n");
}
