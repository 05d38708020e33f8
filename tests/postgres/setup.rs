//! Errors that say what to run, passwords and TLS.

use std::fs;

use super::server::Postgres;
use super::{Job, command, commit, run};
use crate::operations::terminal::{Ran, finish, save};
use crate::operations::tls::certify;
use crate::support::Daemon;

const PASSWORD: &str = "s3cr:et/@";

#[test]
fn an_invalid_url_is_not_quoted() {
    let daemon = Daemon::start(&[]);
    for (url, words) in [
        ("host=db.invalid password=s3cr", "URL is not postgresql://"),
        ("postgresql://ann:12/s3cr@db.invalid/shop", "%2F"),
        ("postgresql://ann:s3cr@db.invalid:many/shop", "port is not a number"),
        ("postgresql://ann:1?s3cr@db.invalid/shop", "only the parameters"),
        ("postgresql://ann:s3cr@db.invalid/shop?sslmode=verify", "sslmode is not"),
    ] {
        let ran = run(&daemon, &["unfollow", url]);
        assert!(!ran.err.contains("s3cr"), "{ran:?}");
        ran.fails(1, words);
    }
}

/// Runs the SQL that an error recommends.
#[track_caller]
fn follow_advice(postgres: &Postgres, ran: Ran, start: &str, end: &str) {
    let advice = ran.err.split_once("run: ").map_or("", |it| it.1).to_owned();
    ran.fails(1, &format!("run: {start}"));
    postgres.sql(advice.split(end).next().unwrap());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_obstacle_is_named_until_a_plain_user_follows_over_tls() {
    let (postgres, daemon) = (Postgres::new(), Daemon::start(&["--strict"]));
    let client = daemon.client().await;
    postgres.configure("listen_addresses = '127.0.0.1'");
    postgres.launch();
    postgres.sql(&format!(
        "CREATE USER app PASSWORD '{PASSWORD}';
         CREATE TABLE members (id serial PRIMARY KEY, who text); INSERT INTO members VALUES (1, 'ann');
         CREATE TABLE keyless (who text); CREATE VIEW seen AS TABLE members;
         CREATE TABLE parts (who text PRIMARY KEY) PARTITION BY HASH (who);
         CREATE TABLE made (id int, who text GENERATED ALWAYS AS ('a') STORED)"
    ));
    let url = postgres.url_of("app");
    let follow =
        |table: &str| run(&daemon, &["follow", &url, "--table", &format!("{table}=member")]);
    let tcp = |rest: &str| format!("postgresql://app@127.0.0.1:{}/postgres?{rest}", postgres.port);

    run(&daemon, &["unfollow", &tcp("sslmode=require")]).fails(1, "does not offer TLS");
    follow_advice(&postgres, follow("members"), "ALTER SYSTEM SET wal_level", ", and");
    postgres.kill();
    follow("members").fails(3, "cannot reach PostgreSQL");
    for name in ["server", "client", "stranger"] {
        certify(&daemon, name, "localhost");
    }
    for file in ["server.crt", "server.key", "client.ca"] {
        postgres.write_file(file, &fs::read_to_string(daemon.directory().join(file)).unwrap());
    }
    postgres.configure("ssl = on\nssl_ca_file = 'client.ca'");
    let rules =
        "local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256 clientcert=verify-ca";
    postgres.write_file("pg_hba.conf", rules);
    postgres.launch();

    follow_advice(&postgres, follow("members"), "ALTER ROLE \"app\" REPLICATION", "\n");
    follow("members").fails(1, "no theory declares the arguments of `member`");
    client.put("schema", "(predicate member ((who symbol)))").await.unwrap();
    follow("missing").fails(1, "there is no such table");
    follow("seen").fails(1, "it is a view");
    follow("parts").fails(1, "partitioned");
    follow("made").fails(1, "generated column");
    follow("keyless").fails(1, "add a primary key");
    follow_advice(&postgres, follow("members"), "ALTER TABLE", "\n");
    let ran = follow("members");
    client.put("positions", ran.err.split_once("add this to a theory: ").unwrap().1).await.unwrap();
    follow_advice(&postgres, follow("members"), "DROP PUBLICATION IF EXISTS", "\n");
    let ran = follow("members");
    assert_eq!(postgres.sql("SELECT slot_name FROM pg_replication_slots"), "");
    follow_advice(&postgres, ran, "GRANT USAGE", "; and");
    postgres.sql("ALTER TABLE members ENABLE ROW LEVEL SECURITY");
    follow("members").fails(1, "BYPASSRLS");
    postgres.sql("ALTER ROLE app BYPASSRLS");
    run(&daemon, &["publish", &url, "--table", "member=out"]).fails(1, "GRANT USAGE, CREATE");

    let over_tls = |url: &str, password: &str| {
        let mut command = command(&daemon, &["follow", url, "--table", "members=member"]);
        command.args(["--log-level", "ceteris=trace"]).env("PGPASSWORD", password);
        command.env("PGSSLCERT", "client.crt").env("PGSSLKEY", "client.key");
        command
    };
    for (parameters, password, words) in [
        ("sslmode=disable", PASSWORD, "no encryption"),
        ("sslmode=require&sslrootcert=stranger.ca", PASSWORD, "UnknownIssuer"),
        ("sslmode=verify-full&sslrootcert=server.ca", PASSWORD, "not valid for name"),
        ("sslmode=verify-ca&sslrootcert=server.ca", "s3cr-wrong", "password authentication failed"),
        ("sslmode=require", "", "set PGPASSWORD"),
        ("password=s3cr-wrong", PASSWORD, "password authentication failed"),
    ] {
        let ran = finish(&mut over_tls(&tcp(parameters), password), "");
        assert!(!ran.err.contains("s3cr"), "{ran:?}");
        ran.fails(1, words);
    }
    save(&daemon, ".pgpass", "other:*:*:*:wrong\n*:*:postgres:app:s3cr\\:et/@\n");
    let mut verified = over_tls("postgresql://", "");
    verified.env("PGHOST", "localhost").env("PGPORT", postgres.port.to_string());
    verified.envs([("PGUSER", "app"), ("PGDATABASE", "postgres")]);
    verified.envs([("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", "server.ca")]);
    let follower = Job::start(verified);
    follower.wait_for_log("INFO following").await;
    commit(
        &postgres,
        &daemon,
        "INSERT INTO members SELECT n, 'u' || n FROM generate_series(2, 2000) n",
    );
    assert_eq!(client.query("(member _)").await.len(), 2000);
    assert!(!follower.log().contains("s3cr"));
}
