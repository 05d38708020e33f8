//! Follows `docs/tutorial.md`, and compares what its commands print with what it shows.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::operations::terminal::{Ran, finish, save};
use crate::support::Daemon;

/// The language and the text of each fenced block, and the prose before it.
fn blocks(page: &str) -> Vec<(&str, &str, &str)> {
    let parts: Vec<_> = page.split("```").collect();
    let blocks = parts.as_chunks().0.iter().map(|&[prose, fenced]| {
        let (language, text) = fenced.split_once('\n').unwrap();
        (language, text, prose)
    });
    blocks.collect()
}

/// Runs a script as a terminal would, with both streams in one.
fn shell(daemon: &Daemon, script: &str) -> Ran {
    let folder = Path::new(env!("CARGO_BIN_EXE_ceteris")).parent().unwrap();
    let mut command = Command::new("/bin/sh");
    command.env_clear().env("PATH", folder).env("CETERIS_SERVER", daemon.address());
    finish(
        command.current_dir(daemon.directory()).args(["-c", &format!("exec 2>&1\n{script}")]),
        "",
    )
}

#[test]
fn the_tutorial_shows_what_its_commands_print() {
    let page =
        fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/tutorial.md")).unwrap();
    let (daemon, mut policy, mut codes) = (Daemon::start(&["--strict"]), String::new(), Vec::new());
    for (language, text, prose) in blocks(&page) {
        match language {
            "lisp" => {
                if prose.contains("Add ") {
                    policy += "\n";
                } else if prose.contains("Correct the rule") {
                    let start = policy.find(text.split(" (").next().unwrap()).unwrap();
                    policy.replace_range(start..=start + policy[start..].find('\n').unwrap(), text);
                    save(&daemon, "access.spl", &policy);
                    continue;
                } else {
                    policy.clear();
                }
                policy += text;
                save(&daemon, "access.spl", &policy);
            }
            "console" => {
                for exchange in format!("\n{text}").split("\n$ ").skip(1) {
                    let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                    let ran = shell(&daemon, command);
                    assert_eq!(ran.out.trim_end(), shown.trim_end(), "{command}");
                    codes.push(ran.code);
                }
            }
            _ => _ = shell(&daemon, text).text(),
        }
    }
    // The lint, the misspelt fact and the preview fail, as the page says.
    codes.retain(|&code| code != 0);
    assert_eq!(codes, [1, 1, 4]);
}
