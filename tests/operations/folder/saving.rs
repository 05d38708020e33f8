//! Files as editors and deployment tools save them.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::{EVENTS_ONLY, Followed};
use crate::support::proto::{self, Verdict};
use crate::support::{Daemon, eventually, literal};

const BIRDS: &str = "(given (bird tweety))\n";
const FLYING: &str = "(normally r1 (bird ?x) (flies ?x))\n";
const SHORT_PAUSE: Duration = Duration::from_millis(40);

/// Does `save` for the fact `(saved N)`, and checks that it took one revision, in which
/// `(flies tweety)` kept its verdict. An attempt that a busy machine stretches beyond `limit` shows
/// nothing about the daemon, and is repeated.
async fn saves_without_flicker(followed: &Followed, limit: Duration, save: impl AsyncFn(&str)) {
    for attempt in 0..20 {
        let before = followed.client.revision().await;
        let started = Instant::now();
        save(&format!("(given (saved {attempt}))\n")).await;
        let was_prompt = started.elapsed() < limit;
        followed.wait_for_fact(&format!("(saved {attempt})")).await;
        if was_prompt {
            assert_eq!(followed.client.revision().await, before + 1);
            assert!(followed.holds("(flies tweety)").await);
            return;
        }
    }
    panic!("the machine never let the test save without a long pause");
}

async fn flying_birds() -> Followed {
    Followed::with(&[("birds.spl", BIRDS), ("rules.spl", FLYING)]).await
}

const PROMPT: Duration = Duration::from_millis(200);

#[tokio::test]
async fn files_of_every_language_load_from_subfolders_before_the_daemon_listens() {
    let followed = Followed::with(&[
        ("Vögel und Fische.SPL", BIRDS),
        ("a/b/animals.Vada", "animal(X) :- bird(X)."),
        ("folder.spl/living.lp", "alive(X) :- animal(X)."),
        ("empty.spl", ""),
    ])
    .await;
    assert_eq!(followed.client.verdict("(alive tweety)").await, Verdict::Definite);
    assert_eq!(followed.client.revision().await, 1);
    let names = ["Vögel und Fische.SPL", "a/b/animals.Vada", "empty.spl", "folder.spl/living.lp"];
    assert_eq!(followed.names().await, names);
}

#[tokio::test]
async fn files_in_a_new_subfolder_are_added_changed_and_removed() {
    let followed = Followed::with(&[]).await;
    followed.daemon.write_file("new/deep/facts.lp", "p(1).");
    followed.wait_for_fact("(p 1)").await;
    fs::write(followed.path("new/deep/facts.lp"), "p(2).").unwrap();
    followed.wait_for_fact("(p 2)").await;
    assert!(!followed.holds("(p 1)").await);
    fs::remove_dir_all(followed.path("new")).unwrap();
    followed.client.wait_for_verdict("(p 2)", Verdict::Unproved).await;
    assert_eq!(followed.names().await, [""; 0]);
}

#[tokio::test]
async fn changes_while_the_daemon_was_down_are_one_revision() {
    let files = [("kept.spl", "(given k)"), ("old.spl", "(given o)"), ("edit.spl", "(given e1)")];
    let Followed { mut daemon, .. } = Followed::with(&files).await;
    daemon.kill();
    fs::remove_file(daemon.folder().join("old.spl")).unwrap();
    daemon.write_file("edit.spl", "(given e2)");
    daemon.write_file("sub/new.vada", "n(1).");
    let followed = Followed::launch(daemon).await;
    followed.wait_for_fact("(n 1)").await;
    for (literal, holds) in [("k", true), ("o", false), ("e1", false), ("e2", true)] {
        assert_eq!(followed.holds(literal).await, holds, "{literal}");
    }
    assert_eq!(followed.client.revision().await, 2);
}

#[tokio::test]
async fn saving_by_moving_the_old_file_aside_does_not_flicker() {
    let followed = flying_birds().await;
    saves_without_flicker(&followed, PROMPT, async |fact| {
        fs::rename(followed.path("rules.spl"), followed.path("rules.spl~")).unwrap();
        sleep(SHORT_PAUSE).await;
        fs::write(followed.path("rules.spl"), format!("{FLYING}{fact}")).unwrap();
    })
    .await;
}

#[tokio::test]
async fn saving_by_truncating_and_appending_does_not_flicker() {
    let followed = flying_birds().await;
    saves_without_flicker(&followed, PROMPT, async |fact| {
        fs::write(followed.path("rules.spl"), "").unwrap();
        for piece in [FLYING, fact] {
            sleep(SHORT_PAUSE).await;
            let mut file = File::options().append(true).open(followed.path("rules.spl")).unwrap();
            file.write_all(piece.as_bytes()).unwrap();
        }
    })
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_file_that_is_still_open_is_awaited_through_long_pauses() {
    let followed = flying_birds().await;
    saves_without_flicker(&followed, Duration::from_millis(2500), async |fact| {
        let mut file = File::create(followed.path("rules.spl")).unwrap();
        for piece in [fact, FLYING] {
            sleep(Duration::from_millis(600)).await;
            file.write_all(piece.as_bytes()).unwrap();
        }
    })
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_new_file_is_awaited_before_its_first_byte() {
    let followed = flying_birds().await;
    saves_without_flicker(&followed, Duration::from_millis(2500), async |fact| {
        let name = fact.replace(|it: char| !it.is_ascii_digit(), "") + ".spl";
        let mut file = File::create_new(followed.path(&name)).unwrap();
        sleep(Duration::from_millis(900)).await;
        file.write_all(fact.as_bytes()).unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_file_that_is_never_closed_still_loads() {
    let followed = Followed::with(&[]).await;
    let mut file = File::create(followed.path("open.spl")).unwrap();
    file.write_all(BIRDS.as_bytes()).unwrap();
    followed.wait_for_fact("(bird tweety)").await;
}

#[tokio::test]
async fn moving_a_rule_between_files_is_one_revision() {
    let followed = flying_birds().await;
    saves_without_flicker(&followed, PROMPT, async |fact| {
        followed.daemon.write_file("rules.spl", fact);
        sleep(SHORT_PAUSE).await;
        followed.daemon.write_file("birds.spl", format!("{BIRDS}{FLYING}"));
    })
    .await;
}

#[tokio::test]
async fn renaming_a_file_flips_no_conclusion() {
    let followed = flying_birds().await;
    let patterns = vec![literal("(flies _)")];
    let request = proto::WatchRequest { patterns, ..Default::default() };
    let mut watch = followed.client.rpc().watch(request).await.unwrap().into_inner();
    fs::rename(followed.path("rules.spl"), followed.path("flight.spl")).unwrap();
    eventually("the new name shows", async || followed.names().await[1] == "flight.spl").await;
    assert_eq!(followed.names().await.len(), 2);
    followed.client.assert(&["(bird last)"]).await.unwrap();
    let mut changes = Vec::new();
    while changes.is_empty() {
        changes = watch.message().await.unwrap().unwrap().changes;
    }
    assert_eq!(changes[0].literal.as_ref().unwrap().text, "(flies last)");
}

#[tokio::test]
async fn a_file_that_never_rests_does_not_hold_back_the_others() {
    let followed = Followed::with(&[]).await;
    followed.daemon.write_file("calm.spl", BIRDS);
    let mut version = 0;
    eventually("the calm file is in force", async || {
        version += 1;
        followed.daemon.write_file("restless.spl", format!("(given (version {version}))"));
        followed.holds("(bird tweety)").await
    })
    .await;
    followed.wait_for_fact(&format!("(version {version})")).await;
}

#[tokio::test]
async fn swap_backup_hidden_and_other_files_are_ignored() {
    let followed = Followed::with(&[]).await;
    let names = ".a.spl.swp a.spl~ a.spl.bak #a.spl# .#a.spl ~$a.spl .a.spl .git/a.spl old~/a.spl";
    for name in names.split(' ').chain(["README.md", "spl"]) {
        followed.daemon.write_file(name, "(given stray)");
    }
    followed.catch_up().await;
    assert_eq!(followed.names().await, ["mark.spl"]);
}

#[tokio::test]
async fn saving_the_same_text_makes_no_revision() {
    let followed = flying_birds().await;
    followed.daemon.write_file("rules.spl", FLYING);
    followed.catch_up().await;
    assert_eq!(followed.client.theory("rules.spl").await.unwrap().revision, 1);
    assert_eq!(followed.client.revision().await, 2);
}

/// Overwrites a file in place with text of the same length, and sets its time back.
fn edit_unnoticeably(path: &Path, text: &str) {
    let before = fs::metadata(path).unwrap();
    assert_eq!(before.len(), text.len() as u64);
    let mut file = File::options().write(true).open(path).unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file.set_modified(before.modified().unwrap()).unwrap();
}

#[tokio::test]
async fn an_edit_that_keeps_size_and_time_is_seen_running_or_not() {
    let mut followed = Followed::with(&[("a.spl", "(given v1)")]).await;
    edit_unnoticeably(&followed.path("a.spl"), "(given v2)");
    followed.wait_for_fact("v2").await;
    followed.daemon.kill();
    edit_unnoticeably(&followed.path("a.spl"), "(given v3)");
    Followed::launch(followed.daemon).await.wait_for_fact("v3").await;
}

/// A write through a hard link elsewhere makes no event in the folder, as on a network mount.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_rescan_finds_a_change_without_an_event_and_reads_nothing_else() {
    const LARGE: usize = 4 << 20;
    let daemon = Daemon::watching(&["--rescan-interval", "30ms"]);
    daemon.write_file("large.spl", format!(";{}", "x".repeat(LARGE)));
    daemon.write_file("a.spl", "(given v1)");
    let outside = daemon.directory().join("outside");
    fs::hard_link(daemon.folder().join("a.spl"), &outside).unwrap();
    let followed = Followed::launch(daemon).await;
    let bytes_read = || {
        let counts = fs::read_to_string(format!("/proc/{}/io", followed.daemon.process_id()));
        counts.unwrap().split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let before = bytes_read();
    edit_unnoticeably(&outside, "(given v2)");
    followed.wait_for_fact("v2").await;
    assert!(before >= LARGE && bytes_read() - before < LARGE);
}

/// Does what the kubelet does to a ConfigMap's volume.
fn project(folder: &Path, version: u32, files: &[(&str, &str)]) {
    let data = format!("..2030_01_01_{version}");
    for (name, text) in files {
        let path = folder.join(&data).join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let previous = fs::read_link(folder.join("..data"));
    symlink(&data, folder.join("..data_tmp")).unwrap();
    fs::rename(folder.join("..data_tmp"), folder.join("..data")).unwrap();
    for (name, _) in files {
        let top = name.split('/').next().unwrap();
        if !folder.join(top).is_symlink() {
            symlink(format!("..data/{top}"), folder.join(top)).unwrap();
        }
    }
    for entry in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if !entry.exists() {
            fs::remove_file(entry).unwrap();
        }
    }
    if let Ok(previous) = previous {
        fs::remove_dir_all(folder.join(previous)).unwrap();
    }
}

#[tokio::test]
async fn every_update_of_a_config_map_is_seen_and_each_rule_loads_once() {
    let daemon = Daemon::watching(&EVENTS_ONLY);
    project(&daemon.folder(), 0, &[("rules.spl", FLYING), ("dropped.spl", BIRDS)]);
    let followed = Followed::launch(daemon).await;
    assert!(followed.holds("(flies tweety)").await);
    for version in 1..=3 {
        let facts = format!("(given (bird b{version}))");
        project(&followed.path(""), version, &[("rules.spl", FLYING), ("sub/facts.spl", &facts)]);
        let expected = [format!("+d (flies b{version})")];
        let is_current = async || followed.client.query("(flies _)").await == expected;
        eventually("the update is in force", is_current).await;
        assert_eq!(followed.client.status().await.rules, 1);
    }
    assert_eq!(followed.names().await, ["rules.spl", "sub/facts.spl"]);
}

#[tokio::test]
async fn links_are_followed_out_of_the_folder_and_a_linked_subfolder_loads_once() {
    let daemon = Daemon::watching(&EVENTS_ONLY);
    daemon.write_file("v1/rules.spl", FLYING);
    symlink("v1", daemon.folder().join("current")).unwrap();
    let outside = daemon.directory().join("birds.txt");
    fs::write(&outside, "").unwrap();
    symlink(&outside, daemon.folder().join("birds.spl")).unwrap();
    let followed = Followed::launch(daemon).await;
    assert_eq!(followed.names().await, ["birds.spl", "v1/rules.spl"]);
    followed.catch_up().await;
    fs::write(&outside, BIRDS).unwrap();
    followed.wait_for_fact("(bird tweety)").await;
}
