//! Follows a page from top to bottom, as a reader with a terminal would.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};
use std::{env, fs, process, thread};

use tempfile::TempDir;

use super::page::{Page, Step};
use crate::support::{Daemon, PATIENCE};

/// Runs a page's examples, and describes each command whose output differs from the page.
pub fn differences(page: &Page) -> Vec<String> {
    let (mut session, mut differences) = (Session::new(), Vec::new());
    for step in &page.steps {
        match step {
            Step::Save { name, text } => session.save(name, text),
            Step::Serve { flags } => session.serve(flags),
            Step::Run { command, shown } => {
                if let Some(name) = command.strip_prefix("cat ")
                    && !session.folder.path().join(name).exists()
                {
                    session.save(name, shown);
                }
                let printed = session.run(command);
                if !matches_with_ellipses(shown.trim_end(), printed.trim_end()) {
                    differences.push(format!(
                        "{}: $ {command}\n--- the page shows\n{shown}--- the command printed\n{printed}",
                        page.path.display()
                    ));
                }
            }
        }
    }
    differences
}

/// Whether the texts are equal, where each `...` in `shown` stands for any text.
fn matches_with_ellipses(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    let mut splits = (0..=printed.len()).filter_map(|offset| printed.get(offset..));
    splits.any(|tail| matches_with_ellipses(rest, tail))
}

struct Session {
    /// The working directory, which starts with a copy of `examples/`.
    folder: TempDir,
    /// Started by `<!-- serve -->`, or else by the first command.
    daemon: Option<Daemon>,
    /// The exit status of the previous command, for `echo $?`.
    status: i32,
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, copy) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy_folder(&source, &copy)
        } else {
            _ = fs::copy(source, copy).unwrap()
        }
    }
}

impl Session {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
        copy_folder(&examples, &folder.path().join("examples"));
        Self { folder, daemon: None, status: 0 }
    }

    fn serve(&mut self, flags: &[String]) {
        let daemon = self.daemon.insert(Daemon::new(&[]));
        daemon.flags = flags.to_vec();
        let mut command = daemon.command();
        command.current_dir(self.folder.path());
        daemon.try_launch(command).expect("the daemon starts");
    }

    /// Writes a file. If the daemon watches the file's folder, this waits until the file is loaded.
    fn save(&mut self, name: &str, text: &str) {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();

        let flags = self.daemon.iter().flat_map(|daemon| &daemon.flags);
        let watched = flags.skip_while(|&flag| flag != "--watch").nth(1);
        let Some(theory) = watched.and_then(|folder| Path::new(name).strip_prefix(folder).ok())
        else {
            return;
        };
        let deadline = Instant::now() + PATIENCE;
        while self.run(&format!("ceteris get-theory {}", theory.display())) != text {
            assert!(Instant::now() < deadline, "the daemon never loaded {name}");
            thread::sleep(Duration::from_millis(50));
        }
    }

    /// Runs a shell command, and returns its standard output and standard error as one text.
    fn run(&mut self, command: &str) -> String {
        if self.daemon.is_none() {
            self.serve(&[]);
        }
        let address = self.daemon.as_ref().unwrap().address();
        let command =
            command.replace("localhost:50051", address).replace("127.0.0.1:50051", address);
        let binaries = Path::new(env!("CARGO_BIN_EXE_ceteris")).parent().unwrap();
        let output = process::Command::new("/bin/sh")
            .args(["-c", &format!("exec 2>&1\n(exit {})\n{command}", self.status)])
            .env_clear()
            .env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()))
            .env("CETERIS_SERVER", address)
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .output()
            .unwrap();
        self.status = output.status.code().expect("the shell exits");
        String::from_utf8_lossy(&output.stdout).into_owned()
    }
}
