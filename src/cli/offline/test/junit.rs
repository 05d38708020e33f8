//! The results of scenarios as JUnit XML.

use std::fmt::{self, Write};

use crate::present::scenarios::ScenarioResult;

/// Text that is escaped for an XML element or attribute.
struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\n' => write!(out, "&#{};", u32::from(character)),
            // XML forbids these characters, even as character references.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => write!(out, "{}", character.escape_default()),
            _ => out.write_char(character),
        })
    }
}

/// An XML document with one test suite for each file.
pub(super) struct JunitReport<'a>(pub &'a [ScenarioResult<'a>]);

fn counts(results: &[ScenarioResult<'_>]) -> String {
    let failures = results.iter().filter(|it| !it.failure.is_empty()).count();
    format!(r#"tests="{}" failures="{failures}""#, results.len())
}

impl fmt::Display for JunitReport<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {}>",
            counts(self.0)
        )?;
        for suite in self.0.chunk_by(|one, other| one.source == other.source) {
            let file = Escaped(suite[0].source);
            writeln!(out, r#"  <testsuite name="{file}" {}>"#, counts(suite))?;
            for ScenarioResult { scenario, failure, .. } in suite {
                let (name, line) = (Escaped(&scenario.name), scenario.position.line);
                write!(
                    out,
                    r#"    <testcase name="{name}" classname="{file}" file="{file}" line="{line}">"#
                )?;
                if let Some(first) = failure.lines().next() {
                    write!(
                        out,
                        r#"<failure message="{}">{}</failure>"#,
                        Escaped(first),
                        Escaped(failure)
                    )?;
                }
                writeln!(out, "</testcase>")?;
            }
            writeln!(out, "  </testsuite>")?;
        }
        writeln!(out, "</testsuites>")
    }
}
