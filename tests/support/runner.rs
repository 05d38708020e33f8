//! Runs the binary on files, and on the case files of `tests/cases`.
//!
//! A case opens with `=== FILE FLAGS…` and the file's text; `+++ FILE` starts another file. Then come:
//!
//! - `--- output`: the lines that `ceteris reason` prints, in any order.
//! - `--- concludes`: the same but for the `+D` lines, and with numbers compared by value.
//! - `--- warnings`: every warning, in order. Without this section warnings are not looked at.
//! - `--- refused`: every error, in order.
//!
//! A diagnostic is written as `LINE`, `LINE:COLUMN` or `-` for anywhere, and
//! a piece of its code, message or hint.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// How a command ended, and what it printed.
#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The binary under test, to run in `folder`.
pub fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ceteris"));
    command.env_clear().current_dir(folder).args(arguments);
    command
}

pub fn finish(mut command: Command) -> Run {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// A temporary folder that holds these files.
pub fn folder_with(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    folder
}

/// Runs `ceteris ARGUMENTS… FILES…`.
pub fn run(arguments: &[&str], files: &[(&str, impl AsRef<[u8]>)]) -> Run {
    let folder = folder_with(files);
    let mut command = command(folder.path(), arguments);
    command.args(files.iter().map(|file| file.0));
    finish(command)
}

#[derive(Default)]
pub struct Case<'a> {
    pub files: Vec<(&'a str, String)>,
    pub flags: Vec<&'a str>,
    sections: BTreeMap<&'a str, Vec<&'a str>>,
}

pub fn cases(text: &str) -> Vec<Case<'_>> {
    let (mut cases, mut section) = (Vec::<Case<'_>>::new(), None);
    for line in text.lines() {
        if let Some(header) = line.strip_prefix("=== ") {
            let mut words = header.split_whitespace();
            let files = vec![(words.next().unwrap(), String::new())];
            cases.push(Case { files, flags: words.collect(), ..Case::default() });
            section = None;
            continue;
        }
        let case = cases.last_mut().expect("a case file starts with a case");
        match (line.split_at_checked(4), section) {
            (Some(("+++ ", name)), _) => case.files.push((name, String::new())),
            (Some(("--- ", name)), _) => {
                let known = ["output", "concludes", "warnings", "refused"];
                assert!(known.contains(&name), "no section {name}");
                case.sections.insert(name, Vec::new());
                section = Some(name);
            }
            (_, None) => case.files.last_mut().unwrap().1 += &format!("{line}\n"),
            (_, Some(_)) if line.is_empty() => {}
            (_, Some(name)) => case.sections.get_mut(name).unwrap().push(line),
        }
    }
    cases
}

/// Runs every case of a case file, and panics with all that fail.
pub fn check_cases(text: &str) {
    let cases = cases(text);
    assert!(!cases.is_empty());
    let failures: Vec<_> = cases.iter().filter_map(Case::failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

impl Case<'_> {
    fn failure(&self) -> Option<String> {
        assert!(!self.sections.is_empty(), "{} expects nothing", self.files[0].0);
        let run = run(&[&["reason"], &self.flags[..]].concat(), &self.files);
        let code = i32::from(self.sections.contains_key("refused"));
        let mut unmet = self.sections.iter().filter(|&(&section, expected)| match section {
            "output" => sorted(run.stdout.lines()) != sorted(expected.iter().copied()),
            "concludes" => {
                let derived = run.stdout.lines().filter(|line| !line.starts_with("+D"));
                by_value(derived) != by_value(expected.iter().copied())
            }
            "warnings" => !self.has_diagnostics(&run, "warning", expected),
            _ => !(run.stdout.is_empty() && self.has_diagnostics(&run, "error", expected)),
        });
        (unmet.next().is_some() || run.code != Some(code)).then(|| {
            let Run { code, stdout, stderr } = &run;
            let (name, expected) = (self.files[0].0, &self.sections);
            format!("=== {name}: expected {expected:?}\nexit {code:?}\n{stdout}{stderr}")
        })
    }

    fn has_diagnostics(&self, run: &Run, severity: &str, expected: &[&str]) -> bool {
        let found = diagnostics(&run.stderr, severity);
        found.len() == expected.len()
            && found.iter().zip(expected).all(|((place, words), expected)| {
                let (line, piece) = expected.split_once(' ').unwrap();
                let is_at = |(name, _): &(&str, _)| place.starts_with(&format!("{name}:{line}:"));
                (line == "-" || self.files.iter().any(is_at)) && words.contains(piece)
            })
    }
}

/// The place of each diagnostic, and its code, message and hint, but not the source that it quotes.
fn diagnostics<'a>(stderr: &'a str, severity: &str) -> Vec<(&'a str, String)> {
    let mut all = Vec::<(&str, String)>::new();
    for line in stderr.lines() {
        let headline = ["error[", "warning["].iter().filter_map(|start| line.find(start)).min();
        match (line.trim_start().strip_prefix("= "), headline) {
            (Some(hint), _) => all.last_mut().unwrap().1 += hint,
            (None, Some(at)) => all.push((&line[..at], line[at..].to_owned())),
            (None, None) => {}
        }
    }
    let of_severity =
        |(place, words): (_, String)| Some((place, words.strip_prefix(severity)?.into()));
    all.into_iter().filter_map(of_severity).collect()
}

fn sorted<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut lines: Vec<_> = lines.collect();
    lines.sort_unstable();
    lines
}

fn by_value<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<(&'a str, ceteris::Literal)> {
    let tagged = lines.map(|line| line.split_once(' ').expect("a tag and a literal"));
    let mut conclusions: Vec<_> = tagged.map(|(tag, text)| (tag, text.parse().unwrap())).collect();
    conclusions.sort_unstable();
    conclusions
}
