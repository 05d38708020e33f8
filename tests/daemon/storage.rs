//! The files of a database: the write-ahead log, damage, `repair`, and what killed commands leave.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::daemon::maintenance::run;
use crate::support::{Daemon, ceteris, eventually};

const SECTOR: usize = 512;

fn log_of(daemon: &Daemon) -> PathBuf {
    daemon.directory().join("data.redb-wal")
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

/// The names in the daemon's folder that belong to a database or to a draft.
fn database_files(daemon: &Daemon) -> Vec<String> {
    let names = fs::read_dir(daemon.directory()).unwrap();
    let mut names = Vec::from_iter(names.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.retain(|name| name.contains(".redb") || name.starts_with('.'));
    names.sort();
    names
}

/// Makes revisions 1 and 2 in the tables, and 3 to 6 in the log, one sector each.
async fn busy() -> Daemon {
    loop {
        let daemon = Daemon::start(&[]);
        let client = daemon.client().await;
        let rules = "(normally grant (member ?who) (reads ?who))
            (normally deny (banned ?who) (not (reads ?who))) (prefer deny grant)";
        client.put("rules", rules).await.unwrap();
        for fact in ["(member ann)", "(member bo)", "(banned cy)", "(member cy)"] {
            client.assert(&[fact]).await.unwrap();
        }
        client.retract(&["(member bo)"]).await.unwrap();
        // A stalled machine may have let the daemon become idle between two writes.
        if fs::read(log_of(&daemon)).is_ok_and(|log| log[4 * SECTOR..][..SECTOR] != [0; SECTOR]) {
            return daemon;
        }
    }
}

async fn killed() -> Daemon {
    let mut daemon = busy().await;
    daemon.kill();
    daemon
}

/// Repairs the database. Returns the report, and the conclusions that a daemon then serves.
async fn repair(damaged: &Daemon) -> (String, Vec<String>) {
    let before = [damaged.data(), log_of(damaged)].map(|path| fs::read(path).ok());
    let mut repaired = Daemon::new(&[]);
    let output = repaired.data().into_os_string().into_string().unwrap();
    let report = run(&["repair", &output], &damaged.data()).unwrap().replace(&output, "NEW");
    assert!([damaged.data(), log_of(damaged)].map(|path| fs::read(path).ok()) == before);
    assert_eq!(database_files(&repaired), ["data.redb"]);
    assert!(run(&["repair", &output], &damaged.data()).unwrap_err().contains("exists already"));
    run(&["verify"], &repaired.data()).unwrap();
    repaired.launch();
    let mut conclusions = repaired.client().await.conclusions().await;
    conclusions.sort();
    (report, conclusions)
}

#[tokio::test]
async fn the_file_of_an_idle_or_stopped_daemon_opens_alone() {
    let (idle, mut stopped, mut restarted) = (busy().await, busy().await, killed().await);
    assert_eq!(fs::metadata(log_of(&restarted)).unwrap().permissions().mode() & 0o777, 0o600);
    assert!(stopped.terminate().success());
    assert_eq!(database_files(&stopped), ["data.redb"]);
    restarted.launch();
    for daemon in [&idle, &stopped, &restarted] {
        eventually("the log is deleted", async || !log_of(daemon).exists()).await;
        let copy = daemon.directory().join("copy");
        fs::copy(daemon.data(), &copy).unwrap();
        assert_eq!(run(&["verify"], &copy).unwrap(), "revision 6 is sound, with 5 conclusions\n");
        assert!(redb::Database::open(copy).unwrap().check_integrity().unwrap());
    }
    assert_eq!(idle.client().await.assert(&["later"]).await.unwrap().revision, 7);
}

#[tokio::test]
async fn a_torn_tail_and_damage_to_unused_sectors_do_not_keep_the_daemon_from_starting() {
    let mut daemon = killed().await;
    edit(&log_of(&daemon), |log| {
        log.copy_within(4 * SECTOR..4 * SECTOR + 37, 5 * SECTOR);
        log[40 * SECTOR + 3] ^= 1;
    });
    daemon.launch();
    let client = daemon.client().await;
    assert_eq!((client.revision().await, client.conclusions().await.len()), (6, 5));
    daemon.wait_for_log("dropped an incomplete record").await;
}

#[tokio::test]
async fn repair_names_a_lost_revision_and_saves_the_later_ones() {
    let daemon = killed().await;
    assert_eq!(repair(&daemon).await.0, "wrote NEW at revision 6\nno revision is lost\n");
    edit(&log_of(&daemon), |log| log[2 * SECTOR + 30] ^= 1);
    let error = run(&["serve", "--listen=127.0.0.1:0"], &daemon.data()).unwrap_err();
    assert!(error.contains("after revision 3") && error.contains("ceteris repair"), "{error}");

    let (report, conclusions) = repair(&daemon).await;
    assert_eq!(
        report,
        "wrote NEW at revision 7\nlost: revision 4\n\
         revision 7 recomputes the conclusions from what was saved\n"
    );
    // Revision 5 had concluded that cy does not read, from the ban that is lost.
    assert_eq!(
        conclusions,
        ["+D (member ann)", "+D (member cy)", "+d (reads ann)", "+d (reads cy)"]
    );
}

#[tokio::test]
async fn a_missing_or_foreign_log_is_noticed_and_repair_saves_the_tables() {
    let (daemon, other) = (killed().await, killed().await);
    fs::remove_file(log_of(&daemon)).unwrap();
    for (refusal, cause) in
        [("which is missing", "missing"), ("another database", "not this file's")]
    {
        let error = run(&["serve", "--listen=127.0.0.1:0"], &daemon.data()).unwrap_err();
        assert!(error.contains("data.redb-wal") && error.contains(refusal), "{error}");
        let (report, conclusions) = repair(&daemon).await;
        let loss = format!("lost: any revision after 2, because the write-ahead log is {cause}");
        assert_eq!(report, format!("wrote NEW at revision 2\n{loss}\n"));
        assert_eq!(conclusions, ["+D (member ann)", "+d (reads ann)"]);
        fs::copy(log_of(&other), log_of(&daemon)).unwrap();
    }
}

#[tokio::test]
async fn repair_of_damaged_pages_names_the_theories_and_facts_that_it_cannot_trust() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("harmed", "(given gone) ; landmark").await.unwrap();
    client.put("rules", "(normally (member ?who) (reads ?who))").await.unwrap();
    client.assert(&["(member ann)"]).await.unwrap();
    assert!(daemon.terminate().success());
    edit(&daemon.data(), |bytes| {
        let found = Vec::from_iter(memchr::memmem::find_iter(bytes, b"landmark"));
        found.into_iter().for_each(|offset| bytes[offset] ^= 1);
    });
    assert!(run(&["verify"], &daemon.data()).unwrap_err().contains("damaged"));
    let (report, conclusions) = repair(&daemon).await;
    assert_eq!(
        report,
        "wrote NEW at revision 3\n\
         lost: the history up to the last checkpoint, because a page of the file is damaged\n\
         lost: the theory harmed\n\
         check: gone was a stored conclusion, and does not follow from what was saved\n"
    );
    assert_eq!(conclusions, ["+D (member ann)", "+d (reads ann)"]);
}

#[tokio::test]
async fn repair_of_a_killed_daemon_s_damaged_pages_saves_the_facts_of_the_log() {
    let daemon = killed().await;
    edit(&daemon.data(), |bytes| {
        let found = Vec::from_iter(memchr::memmem::find_iter(bytes, b"prefer deny"));
        found.into_iter().for_each(|offset| bytes[offset] ^= 1);
    });
    let (report, conclusions) = repair(&daemon).await;
    assert!(report.contains("lost: the theory rules") && !report.contains("lost: rev"), "{report}");
    assert_eq!(conclusions, ["+D (banned cy)", "+D (member ann)", "+D (member cy)"]);
}

#[tokio::test]
async fn whichever_page_is_lost_repair_saves_everything_or_says_what_is_missing() {
    let mut daemon = busy().await;
    assert!(daemon.terminate().success());
    run(&["compact"], &daemon.data()).unwrap();
    let (whole, mut repaired) = (fs::read(daemon.data()).unwrap(), 0);
    for page in 1..whole.len() / 4096 {
        fs::write(daemon.data(), &whole).unwrap();
        edit(&daemon.data(), |bytes| bytes[page * 4096..][..4096].fill(0));
        let output = daemon.directory().join(format!("repaired-{page}"));
        match run(&["repair", output.to_str().unwrap()], &daemon.data()) {
            Ok(report) => {
                let is_whole = run(&["verify"], &output).unwrap().contains("with 5 conclusions");
                assert!(
                    is_whole
                        || report.contains("lost: a part of")
                        || report.contains("lost: the theory"),
                    "{report}"
                );
                repaired += usize::from(report.contains("lost: the history"));
            }
            Err(error) => assert!(error.contains("beyond repair") && !output.exists(), "{error}"),
        }
    }
    assert!(repaired >= 8, "only {repaired} damaged files were repaired");
}

#[tokio::test]
async fn the_log_of_a_database_that_was_moved_away_is_kept_for_it() {
    let mut daemon = killed().await;
    let moved = daemon.directory().join("moved");
    fs::rename(daemon.data(), &moved).unwrap();
    daemon.launch();
    assert_eq!(daemon.client().await.revision().await, 0);
    let orphan = daemon.directory().join("data.redb-wal.orphaned");
    fs::rename(orphan, daemon.directory().join("moved-wal")).unwrap();
    assert_eq!(run(&["verify"], &moved).unwrap(), "revision 6 is sound, with 5 conclusions\n");
}

#[tokio::test]
async fn forget_deletes_the_log_and_abandoned_drafts_but_no_draft_in_use() {
    let mut daemon = killed().await;
    let directory = daemon.directory().to_owned();
    // `restore` creates its draft after the header, and then waits for the rest of the backup.
    let start_restore = async |name: &str| {
        let count = database_files(&daemon).len();
        let mut command = ceteris();
        command.args(["restore", "-", "--data"]).arg(directory.join(name));
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(b"ceteris backup\n\0\0\0\x03").unwrap();
        eventually("a draft appears", async || database_files(&daemon).len() > count).await;
        child
    };
    let mut running = start_restore("running").await;
    let in_use = database_files(&daemon).remove(0);
    let mut interrupted = start_restore("interrupted").await;
    interrupted.kill().and_then(|()| interrupted.wait()).unwrap();
    for name in [".ceteris-aB3xYz", ".ceteris-notes.txt", "data.redb-wal.orphaned"] {
        File::create(directory.join(name)).unwrap();
    }

    run(&["forget", "--before=7"], &daemon.data()).unwrap();
    assert_eq!(database_files(&daemon), [&in_use, ".ceteris-notes.txt", "data.redb"]);
    running.kill().and_then(|()| running.wait()).unwrap();
    daemon.launch();
    let mut backup = ceteris();
    backup.args(["backup", "--server", daemon.address()]).arg(directory.join("backup"));
    assert!(backup.output().unwrap().status.success());
    assert_eq!(database_files(&daemon), [".ceteris-notes.txt", "data.redb"]);
}
