//! Runs `ceteris explain` on a file, and holds its answer against a daemon's.

use std::fs;
use std::process::Output;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Daemon, ceteris};

/// One theory in a folder of its own, so that explanations name it without a path.
pub struct File {
    folder: TempDir,
    name: &'static str,
}

/// An explanation without the line that it opens with, if there is one.
pub fn below_headline(text: &str) -> &str {
    text.split_once("\n\n").filter(|it| !it.0.contains('\n')).map_or(text, |it| it.1)
}

impl File {
    pub fn new(name: &'static str, text: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join(name), text).unwrap();
        Self { folder, name }
    }

    pub fn spl(text: &str) -> Self {
        Self::new("t.spl", text)
    }

    fn run(&self, arguments: &[&str]) -> Output {
        ceteris().current_dir(&self.folder).args(arguments).output().unwrap()
    }

    pub fn reason(&self) -> String {
        printed(self.run(&["reason", self.name]))
    }

    pub fn attempt(&self, literal: &str, flags: &[&str]) -> Output {
        self.run(&[&["explain", literal, self.name], flags].concat())
    }

    pub fn explain(&self, literal: &str, flags: &[&str]) -> String {
        printed(self.attempt(literal, flags))
    }

    pub fn json(&self, literal: &str, flags: &[&str]) -> Value {
        serde_json::from_str(&self.explain(literal, &[flags, &["--format", "json"]].concat()))
            .unwrap()
    }

    /// Requires this tree, which starts on a new line, both from the file and over gRPC.
    #[track_caller]
    pub fn assert_tree(&self, literal: &str, flags: &[&str], expected: &str) {
        let expected = format!("{}\n", expected.trim_start_matches('\n'));
        let tree = self.explain(literal, flags);
        assert!(below_headline(&tree) == expected, "from the file:\n{tree}\nexpected:\n{expected}");
        let expected = tree;
        let (reasoning, others): (Vec<_>, _) = flags.iter().partition(|&&it| it == "--scalable");
        let daemon = Daemon::start(&reasoning);
        let server = ["--server", daemon.address()];
        printed(self.run(&[&["put", self.name, self.name], &server[..]].concat()));
        let tree = printed(self.run(&[&["explain", literal], &server[..], &others].concat()));
        assert!(tree == expected, "from a daemon:\n{tree}\nexpected:\n{expected}");
    }
}

/// The standard output of a command that must succeed.
pub fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// [`File::assert_tree`] for a theory in SPL.
#[track_caller]
pub fn assert_tree(theory: &str, literal: &str, expected: &str) {
    File::spl(theory).assert_tree(literal, &[], expected);
}
