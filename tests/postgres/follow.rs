//! Rows become facts: values, changes, failures, and the follower's life.

use super::server::Postgres;
use super::{Job, command, commit, mark, run};
use crate::operations::{monitoring, terminal};
use crate::support::{Client, Daemon, eventually, proto};

/// The arguments of each literal that matches the pattern.
async fn facts(client: &Client, pattern: &str) -> Vec<String> {
    let arguments =
        |line: &String| line.splitn(3, ' ').nth(2).unwrap().trim_end_matches(')').into();
    client.query(pattern).await.iter().map(arguments).collect()
}

async fn wait_for_problem(client: &Client, words: &str) {
    let is_reported = async || client.status().await.postgres_followers[0].problem.contains(words);
    eventually(&format!("the status says {words:?}"), is_reported).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_snapshot_and_the_stream_give_the_same_facts() {
    let (postgres, daemon) = (Postgres::start(), Daemon::start(&monitoring::FLAGS));
    let client = daemon.client().await;
    let theory = "
        (predicate value ((id integer) (unit-price decimal) (token symbol) (day date) (at integer)
                          (seen symbol) (ok boolean) (ratio float) (code symbol)))
        (predicate note ((body symbol) (id integer) (owner symbol)))
        (predicate member ((who symbol) (team symbol)))";
    client.put("schema", theory).await.unwrap();
    let rows = |first: u32| {
        format!(
            r#"INSERT INTO "Odd ""name" VALUES
            ({first}, 19.90, 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', '2026-01-31',
             '2026-01-01 01:00:00.0019+01', '2026-01-01 01:00:00.5+01', true, 0.1, '007'),
            ({first} + 1, 12345678901234567890123, NULL, 'infinity', 'infinity', 'infinity', false, 1e100, 'a)'),
            ({first} + 2, NULL, NULL, '-infinity', '-infinity', NULL, NULL, NULL, '');"#
        )
    };
    postgres.sql(&format!(
        r#"CREATE DOMAIN moment AS timestamptz;
        CREATE TABLE "Odd ""name" (id int PRIMARY KEY, "Unit Price" numeric, token uuid, day date,
            at moment, seen timestamptz, ok bool, ratio float8, code char(5), ignored point);
        CREATE TABLE notes (id int PRIMARY KEY, owner text, body text);
        ALTER TABLE notes ALTER body SET STORAGE EXTERNAL;
        INSERT INTO notes VALUES (1, 'ann', repeat('x', 9000)), (2, 'bob', 'short');
        CREATE TABLE members (id serial PRIMARY KEY, who text, team text);
        ALTER TABLE members REPLICA IDENTITY FULL;
        INSERT INTO members (who, team) VALUES ('ann', 'red'), ('ann', 'red'); {}"#,
        rows(1)
    ));
    let tables = [r#"public."Odd ""name"=value"#, "notes=note", "public.members=member"];
    let mut follower = Job::running(&daemon, "follow", &postgres.url(), &tables).await;

    commit(&postgres, &daemon, &rows(4));
    let values = [
        r#"19.90 a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11 "2026-01-31" 1767225600001 "2026-01-01T00:00:00.500000Z" true 1e-1 "007""#,
        r#"12345678901234567890123. "" "9999-12-31" 9223372036854775807 infinity false 1e100 "a)""#,
        r#""" "" "0000-01-01" -9223372036854775808 "" "" "" """#,
    ];
    let expected = (1..=6).zip(values.iter().cycle()).map(|(id, it)| format!("(value {id} {it})"));
    let parse = |text: &str| text.parse::<ceteris::Literal>().unwrap().to_string();
    let found = client.query("(value _ _ _ _ _ _ _ _ _)").await;
    assert_eq!(found, Vec::from_iter(expected.map(|it| format!("+D {}", parse(&it)))));

    // Two rows give one fact, which stays until both are gone.
    commit(&postgres, &daemon, "DELETE FROM members WHERE id = 1");
    assert_eq!(facts(&client, "(member _ _)").await, ["ann red"]);
    commit(&postgres, &daemon, "UPDATE members SET team = 'blue'");
    assert_eq!(facts(&client, "(member _ _)").await, ["ann blue"]);

    // The stream omits the large value, which a new process knows only from the stored facts.
    follower.restart();
    let long = "x".repeat(9000);
    commit(
        &postgres,
        &daemon,
        "UPDATE notes SET owner = 'cy' WHERE id = 1; DELETE FROM notes WHERE id = 2",
    );
    assert_eq!(facts(&client, "(note _ _ _)").await, [format!("{long} 1 cy")]);
    commit(&postgres, &daemon, "UPDATE notes SET id = 7");
    assert_eq!(facts(&client, "(note _ _ _)").await, [format!("{long} 7 cy")]);
    commit(
        &postgres,
        &daemon,
        "BEGIN; INSERT INTO notes VALUES (3, 'a', 'b'); TRUNCATE notes, members;
        INSERT INTO notes VALUES (7, 'dee', 'new'); COMMIT",
    );
    assert_eq!(facts(&client, "(note _ _ _)").await, ["new 7 dee"]);
    assert_eq!(facts(&client, "(member _ _)").await, [""; 0]);
    assert_eq!(follower.snapshots(), 1);

    // The slot lets go of the log even if only other tables change.
    let end = postgres.sql("CREATE TABLE other AS SELECT 1; SELECT pg_current_wal_lsn()");
    let is_past =
        format!("SELECT confirmed_flush_lsn >= '{}' FROM pg_replication_slots", end.trim());
    eventually("the slot advances", async || postgres.sql(&is_past) == "t\n").await;

    follower.kill();
    let lag = async || client.status().await.postgres_followers[0].lag_milliseconds;
    let before = lag().await;
    eventually("the lag grows", async || lag().await > before).await;
    run(&daemon, &["wait", &mark(&postgres), "--within", "0s"]).fails(3, "is only at");
    assert!(terminal::run(&daemon, &["status"]).text().contains("default: position 0/"));
    let metrics = monitoring::get(&daemon, "/metrics").await;
    assert!(metrics.contains("\nceteris_postgres_lag_seconds{follower=\"default\"} "), "{metrics}");
    assert!(metrics.contains("\nceteris_postgres_problem{follower=\"default\"} 0\n"), "{metrics}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn no_change_is_skipped_in_silence() {
    let (postgres, daemon) = (Postgres::start(), Daemon::start(&[]));
    let (client, url) = (daemon.client().await, postgres.url());
    let theory = "(predicate seat ((who symbol) (level integer) (kind symbol))) (never no-root (seat root _ _))";
    client.put("schema", theory).await.unwrap();
    postgres.sql(
        "CREATE TYPE kind AS ENUM ('a'); CREATE TABLE seats (who text PRIMARY KEY, level numeric, kind kind DEFAULT 'a');
         INSERT INTO seats VALUES ('ann', 1), ('bob', 2), ('cy', 3), ('dee', 4)",
    );
    let mut follower = Job::running(&daemon, "follow", &url, &["seats=seat"]).await;
    let seats = async || facts(&client, "(seat _ _ _)").await;

    // The revocation before a faulty transaction is written, and no part of that transaction is.
    for (revoked, row, cause) in [
        ("dee", "('eve', 1.5)", "the row with who = eve has 1.5 in the column `level`"),
        ("cy", "('root', 1)", "no-root"),
    ] {
        follower.kill();
        postgres.sql(&format!(
            "DELETE FROM seats WHERE who = '{revoked}'; INSERT INTO seats VALUES ('fay', 1), {row}"
        ));
        follower.restart();
        wait_for_problem(&client, cause).await;
        follower.wait_for_log(cause).await;
        assert!(!seats().await.iter().any(|it| it.starts_with(revoked) || it.starts_with("fay")));
        run(&daemon, &["wait", &mark(&postgres), "--within", "0s"]).fails(3, "has stopped at");
        commit(&postgres, &daemon, "DELETE FROM seats WHERE who IN ('eve', 'root', 'fay')");
    }
    assert_eq!(seats().await, ["ann 1 a", "bob 2 a"]);
    assert_eq!(client.status().await.postgres_followers[0].problem, "");

    // After a lost slot, the history shows only the difference.
    follower.kill();
    let is_idle = async || postgres.sql("SELECT active FROM pg_replication_slots") == "f\n";
    eventually("the slot is idle", is_idle).await;
    postgres.sql(
        "SELECT pg_drop_replication_slot('ceteris_default'); DELETE FROM seats WHERE who = 'bob'",
    );
    let after_revision = Some(client.revision().await);
    follower.restart();
    commit(&postgres, &daemon, "");
    assert!(follower.log().contains("the replication slot was lost"));
    let request = proto::HistoryRequest { after_revision, ..Default::default() };
    let revisions = client.rpc().history(request).await.unwrap().into_inner().revisions;
    let written = revisions.iter().flat_map(|it| it.asserted.iter().chain(&it.retracted));
    let written = Vec::from_iter(written.map(|it| &it.text).filter(|it| it.starts_with("(seat")));
    assert_eq!(written, ["(seat bob 2 a)"]);

    // None of these changes appears in the stream.
    for (sql, expected) in [
        ("ALTER TABLE seats ALTER level TYPE numeric USING level + 1", "ann 2 a"),
        ("ALTER TYPE kind RENAME VALUE 'a' TO 'b'", "ann 2 b"),
        ("ALTER PUBLICATION ceteris_default DROP TABLE seats; UPDATE seats SET level = 3", "ann 3 b"),
        (
            "BEGIN; ALTER TABLE seats RENAME TO former; CREATE TABLE seats (LIKE former INCLUDING ALL);
             INSERT INTO seats VALUES ('gus', 1); COMMIT",
            "gus 1 b",
        ),
    ] {
        commit(&postgres, &daemon, sql);
        assert_eq!(seats().await, [expected], "{sql}");
    }
    postgres.sql("ALTER TABLE seats RENAME level TO rank");
    wait_for_problem(&client, "it has no column `level`").await;
    client
        .put("schema", "(predicate seat ((rank integer) (who symbol) (kind symbol)))")
        .await
        .unwrap();
    commit(&postgres, &daemon, "");
    assert_eq!(seats().await, ["1 gus b"]);

    // A fact that somebody else asserted is gone after the next start.
    follower.kill();
    client.assert(&["(seat 9 intruder b)"]).await.unwrap();
    follower.restart();
    commit(&postgres, &daemon, "");
    assert_eq!(seats().await, ["1 gus b"]);

    // A second follower waits and takes over, and one with another name is refused.
    let mut second = Job::start(command(&daemon, &["follow", &url, "--table", "seats=seat"]));
    second.wait_for_log("waiting to take over").await;
    run(&daemon, &["follow", &url, "--table", "seats=seat", "--name", "other"])
        .fails(1, "the follower `default` already writes `seat`");
    run(&daemon, &["unfollow", &url]).fails(1, "is running");
    follower.kill();
    commit(&postgres, &daemon, "UPDATE seats SET rank = 2");
    assert_eq!((seats().await, second.snapshots()), (vec!["2 gus b".to_owned()], 0));

    second.kill();
    let others = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'ceteris'";
    eventually("the connections end", async || postgres.sql(others) == "0\n").await;
    run(&daemon, &["unfollow", &url]).text();
    assert_eq!(
        postgres.sql("SELECT 1 FROM pg_replication_slots; SELECT 1 FROM pg_publication"),
        ""
    );
    assert_eq!(client.status().await.postgres_followers, []);
    assert_eq!(seats().await, ["2 gus b"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_writer_cannot_lift_a_followed_ban() {
    let (postgres, daemon) = (Postgres::start(), Daemon::start(&[]));
    let client = daemon.client().await;
    let theory = "(predicate banned ((who symbol))) (always (suspect ?u) (banned ?u))";
    client.put("schema", theory).await.unwrap();
    postgres.sql("CREATE TABLE bans (who text PRIMARY KEY); INSERT INTO bans VALUES ('ann')");
    let follower = Job::running(&daemon, "follow", &postgres.url(), &["bans=banned"]).await;

    // Neither other facts, nor what rules conclude from them, nor its own writes disturb the follower.
    client.assert(&["(suspect cy)"]).await.unwrap();
    commit(&postgres, &daemon, r"INSERT INTO bans VALUES (U&'jose\0301')");
    follower.wait_for_log(r#"ADD CHECK ("who" IS NORMALIZED)"#).await;
    let revision = client.retract(&["(banned ann)"]).await.unwrap().revision;
    follower.wait_for_log(&format!("changed (banned ann) in revision {revision}")).await;
    let is_restored = async || facts(&client, "(banned _)").await == ["ann", "cy", "jos\u{e9}"];
    eventually("the ban is back", is_restored).await;
    assert_eq!(follower.log().matches("another writer").count(), 1);
}
