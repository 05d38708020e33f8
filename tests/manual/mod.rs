//! Runs the manual's `console` examples against the real binary, and checks the manual's links.
//!
//! `docs/contributing.md` describes how a page marks its files and its daemon. `page` reads those
//! marks, and `session` follows them.

mod page;
mod session;

use std::path::Path;

use page::{Page, is_markdown};

fn check_examples(needs_other_programs: bool) {
    let pages =
        Page::all().into_iter().filter(|page| page.needs_other_programs() == needs_other_programs);
    let pages: Vec<_> = pages.filter(|page| !page.steps.is_empty()).collect();
    assert!(!pages.is_empty());
    let differences: Vec<_> = pages.iter().flat_map(session::differences).collect();
    assert!(differences.is_empty(), "\n{}", differences.join("\n"));
}

#[test]
fn the_examples_print_what_the_manual_shows() {
    check_examples(false);
}

#[test]
#[ignore = "needs curl 7.82 or later, and z3"]
fn the_examples_with_other_programs_print_what_the_manual_shows() {
    check_examples(true);
}

#[test]
fn an_outdated_example_is_reported() {
    let differences = |shown: &str| {
        let text = format!(
            "```lisp file=a.spl\n(given p) (given q)\n```\n```console\n$ ceteris reason a.spl\n{shown}\n```"
        );
        session::differences(&Page::parse(Path::new("page.md"), &text)).len()
    };
    assert_eq!(["+D p\n+D q", "+D p\n...", "+D ...\n+D q"].map(differences), [0; 3]);
    assert_eq!(["+D p", "+d p\n+D q", "...\n+D r"].map(differences), [1; 3]);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in Page::all() {
        for link in page.local_links() {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            let has_anchor = || is_markdown(&target) && Page::read(&target).has_anchor(anchor);
            if !(target.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{}: {link}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "\n{}", broken.join("\n"));
}

#[test]
fn the_embedding_guide_quotes_the_compiled_example() {
    let example = include_str!("../../examples/embed.rs");
    let blocks = include_str!("../../docs/embedding.md").split("```rust\n").skip(1);
    let lines: Vec<_> =
        blocks.flat_map(|block| block.lines().take_while(|&line| line != "```")).collect();
    assert!(!lines.is_empty());
    for line in lines {
        assert!(example.contains(line.trim()), "examples/embed.rs lacks: {line}");
    }
}
