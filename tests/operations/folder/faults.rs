//! Files and folders that cannot be loaded, which must disturb nothing.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use super::{EVENTS_ONLY, Followed};
use crate::support::proto::Verdict;
use crate::support::{Daemon, eventually};

impl Followed {
    async fn wait_for_folder_problem(&self, expected: bool) {
        let has_problem = async || !self.client.status().await.folder_problem.is_empty();
        eventually("the folder's state is reported", async || has_problem().await == expected)
            .await;
    }

    async fn wait_for_no_errors(&self) {
        let is_clean = async || self.client.status().await.files_in_error == 0;
        eventually("no file is in error", is_clean).await;
    }
}

#[tokio::test]
async fn a_broken_file_keeps_its_last_good_version_and_holds_back_no_other() {
    let mut followed = Followed::with(&[("a.spl", "(given a1)"), ("b.lp", "b1.")]).await;
    followed.daemon.write_file("a.spl", "(given a2)\n(given (a3)");
    followed.daemon.write_file("b.lp", "b2.");
    followed.wait_for_fact("b2").await;
    for _ in 0..2 {
        followed.error_of("a.spl").await;
        assert_eq!(followed.client.theory("a.spl").await.unwrap().errors[0].line, 2);
        assert!(followed.holds("a1").await && !followed.holds("a2").await);
        followed.daemon.wait_for_log("a.spl:2:").await;
        followed.daemon.kill();
        followed = Followed::launch(followed.daemon).await;
    }
    followed.daemon.write_file("a.spl", "(given a2)");
    followed.wait_for_fact("a2").await;
    followed.wait_for_no_errors().await;
}

#[tokio::test]
async fn a_file_in_a_cycle_of_priorities_loads_when_the_other_file_gives_way() {
    let rules = "(normally yes () p) (normally no () (not p))";
    let followed = Followed::with(&[("rules.spl", rules), ("old.spl", "(prefer no yes)")]).await;
    followed.daemon.write_file("new.spl", "(prefer yes no)");
    followed.error_of("new.spl").await;
    assert!(followed.holds("(not p)").await);
    fs::remove_file(followed.path("old.spl")).unwrap();
    followed.client.wait_for_verdict("p", Verdict::Defeasible).await;
    followed.wait_for_no_errors().await;
}

#[tokio::test]
async fn a_file_that_violates_a_constraint_loads_when_the_fact_is_retracted() {
    let followed = Followed::with(&[("law.spl", "(never both (and a b))")]).await;
    followed.client.assert(&["a"]).await.unwrap();
    followed.daemon.write_file("b.spl", "(given b)");
    assert!(followed.error_of("b.spl").await.contains("both"));
    followed.client.retract(&["a"]).await.unwrap();
    followed.wait_for_fact("b").await;
}

#[tokio::test]
async fn loops_pipes_and_broken_links_are_reported_and_skipped() {
    let followed = Followed::with(&[("sub/good.spl", "(given good)")]).await;
    fs::write(followed.daemon.directory().join("beside.spl"), "(given beside)").unwrap();
    assert!(Command::new("mkfifo").arg(followed.path("pipe.spl")).status().unwrap().success());
    let links = [("self.spl", "self.spl"), ("sub/back", ".."), ("up", ".."), ("lost.spl", "none")];
    for (name, target) in links.into_iter().chain([("README", "none")]) {
        symlink(target, followed.path(name)).unwrap();
    }
    let faults = [
        ("pipe.spl", "not a regular file"),
        ("self.spl", "loop"),
        ("sub/back/", "loop"),
        ("up/", "loop"),
        ("lost.spl", "leads nowhere"),
    ];
    for (name, cause) in faults {
        assert!(followed.error_of(name).await.contains(cause), "{name}");
    }
    assert_eq!(followed.client.conclusions().await.len(), 1);
    assert_eq!(followed.names().await.len(), faults.len() + 1);
    for (name, _) in faults {
        fs::remove_file(followed.path(name.trim_end_matches('/'))).unwrap();
    }
    eventually("the reports are gone", async || followed.names().await == ["sub/good.spl"]).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_name_that_is_not_utf8_is_reported() {
    use std::os::unix::ffi::OsStrExt;
    let followed = Followed::with(&[]).await;
    let name = std::ffi::OsStr::from_bytes(b"caf\xe9.spl");
    fs::write(followed.daemon.folder().join(name), "(given p)").unwrap();
    assert!(followed.error_of("caf\u{fffd}.spl").await.contains("UTF-8"));
}

#[tokio::test]
async fn an_oversized_file_keeps_its_last_good_version() {
    let daemon = Daemon::watching(&["--max-file-bytes", "20"]);
    daemon.write_file("a.spl", format!("{:20}", "(given fits)"));
    let followed = Followed::launch(daemon).await;
    followed.daemon.write_file("a.spl", format!("{:21}", "(given too-large)"));
    assert!(followed.error_of("a.spl").await.contains("limit of 20"));
    assert!(followed.holds("fits").await);
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

/// Launches the daemon as a user to whom permissions apply, which they do not to root.
async fn launch_unprivileged(mut daemon: Daemon) -> Followed {
    const NOBODY: u32 = 65534;
    let mut command = daemon.command();
    if fs::metadata(daemon.directory()).unwrap().uid() == 0 {
        let binary = daemon.directory().join("ceteris");
        let copied = Command::new("cp").arg(command.get_program()).arg(&binary).status();
        assert!(copied.unwrap().success());
        set_mode(daemon.directory(), 0o777);
        let mut unprivileged = Command::new(binary);
        unprivileged.args(command.get_args()).env_clear().uid(NOBODY).gid(NOBODY);
        command = unprivileged;
    }
    daemon.try_launch(command).unwrap();
    Followed { client: daemon.client().await, daemon }
}

#[tokio::test]
async fn what_cannot_be_read_wipes_nothing_and_is_followed_again_when_it_can() {
    let daemon = Daemon::watching(&EVENTS_ONLY);
    daemon.write_file("a.spl", "(given a)");
    daemon.write_file("sub/b.spl", "(given b)");
    let followed = launch_unprivileged(daemon).await;
    for (name, mode) in [("a.spl", 0o000), ("sub/", 0o000), ("sub/", 0o444)] {
        set_mode(&followed.path(name), mode);
        assert!(followed.error_of(name).await.contains("denied"), "{name}");
        assert!(followed.holds("a").await && followed.holds("b").await);
        set_mode(&followed.path(name), 0o755);
        followed.wait_for_no_errors().await;
    }
    set_mode(&followed.path(""), 0o000);
    followed.wait_for_folder_problem(true).await;
    set_mode(&followed.path(""), 0o755);
    followed.wait_for_folder_problem(false).await;
    followed.daemon.write_file("sub/b.spl", "(given b2)");
    followed.wait_for_fact("b2").await;
    assert_eq!(followed.client.revision().await, 2);
}

#[tokio::test]
async fn a_folder_that_vanishes_wipes_nothing_and_its_replacement_is_followed() {
    let mut followed = Followed::with(&[("sub/old.spl", "(given old)")]).await;
    // Stopped, the daemon cannot take a slow test's deletions for ones that were meant one by one.
    followed.daemon.signal("STOP");
    fs::remove_dir_all(followed.daemon.folder()).unwrap();
    followed.daemon.signal("CONT");
    followed.wait_for_folder_problem(true).await;
    followed.daemon.wait_for_log("cannot read").await;
    followed.daemon.kill();
    followed = Followed::launch(followed.daemon).await;
    followed.wait_for_folder_problem(true).await;
    assert!(followed.holds("old").await);

    followed.daemon.write_file("new.spl", "(given new)");
    followed.wait_for_fact("new").await;
    assert!(!followed.holds("old").await);
    followed.wait_for_folder_problem(false).await;
    fs::write(followed.path("new.spl"), "(given newer)").unwrap();
    followed.wait_for_fact("newer").await;
}

#[tokio::test]
async fn a_folder_that_is_swapped_by_link_or_by_rename_is_followed() {
    let daemon = Daemon::watching(&EVENTS_ONLY);
    let (link, base) = (daemon.folder(), daemon.directory().to_owned());
    let release = |name: &str| {
        fs::create_dir(base.join(name)).unwrap();
        fs::write(base.join(name).join("a.spl"), format!("(given {name})")).unwrap();
        base.join(name)
    };
    fs::remove_dir(&link).unwrap();
    symlink(release("first"), &link).unwrap();
    let followed = Followed::launch(daemon).await;

    symlink(release("second"), base.join("next")).unwrap();
    fs::rename(base.join("next"), &link).unwrap();
    followed.wait_for_fact("second").await;
    fs::rename(base.join("second"), base.join("retired")).unwrap();
    fs::rename(release("third"), base.join("second")).unwrap();
    followed.wait_for_fact("third").await;
    fs::write(link.join("a.spl"), "(given edited)").unwrap();
    followed.wait_for_fact("edited").await;
    assert_eq!(followed.client.revision().await, 4);
}

/// No source changes here, so only the end of the pause can cause the second attempt.
#[tokio::test]
async fn a_file_that_ran_out_of_time_is_tried_again() {
    let flags = [&EVENTS_ONLY[..], &["--max-time", "200ms"]].concat();
    let followed = Followed::launch(Daemon::watching(&flags)).await;
    let numbers: Vec<_> = (0..3000).map(|n| format!("(n {n})")).collect();
    followed.client.assert(&numbers).await.unwrap();
    let slow = "(given loaded) (normally (and (n ?a) (n ?b) (n ?c) (< (+ ?a ?b ?c) 0)) (odd ?a))";
    followed.daemon.write_file("slow.spl", slow);
    assert!(followed.error_of("slow.spl").await.contains("still being grounded after 200ms"));
    followed.client.retract(&numbers).await.unwrap();
    followed.wait_for_fact("loaded").await;
    followed.wait_for_no_errors().await;
}
