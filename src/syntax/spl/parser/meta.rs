//! Parses `(meta LABEL (KEY VALUE…)…)`, which attaches a description and other notes to a rule.

use hashbrown::HashSet;

use super::term::{self, lenient_name};
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{MAX_HANDWRITTEN_RULES, Origin, Position, Symbol, Theory};

/// The label and the position of each `meta` of a source.
#[derive(Default)]
pub(super) struct MetaLabels(Vec<(Symbol, Position)>);

impl MetaLabels {
    /// Parses one `meta`. Unknown keys and malformed entries are ignored.
    pub fn parse(&mut self, mut rest: Items<'_>, origin: Origin, theory: &mut Theory) {
        let Some(label) = rest.next().and_then(lenient_name) else { return };
        for (key, values) in rest.filter_map(Form::call) {
            if key == "description" {
                let words: Vec<_> = values.filter_map(term::lenient_text).collect();
                theory.descriptions.insert(label.clone(), words.join(" "));
            } else if key == "allow" {
                theory
                    .allowed
                    .entry(label.clone())
                    .or_default()
                    .extend(values.filter_map(lenient_name));
            }
        }
        self.0.push((label, origin.position));
    }

    /// Warns of each `meta` whose label no rule has.
    pub fn warn_of_unknown_labels(&self, theory: &Theory, report: &mut Report) {
        const CODE: &str = "stray-meta";
        let mut stray: HashSet<_> = self.0.iter().map(|it| &it.0).collect();
        let labels = || theory.rules.iter().filter_map(|rule| rule.label.as_ref());
        let allowed =
            theory.allowed.iter().filter(|it| it.1.iter().any(|code| code.as_str() == CODE));
        for label in allowed.map(|it| it.0).chain(labels()) {
            if stray.is_empty() {
                return;
            }
            stray.remove(label);
        }
        for (count, (label, position)) in
            self.0.iter().filter(|it| stray.contains(&it.0)).enumerate()
        {
            let is_close = |known: &&Symbol| {
                known.len().max(label.len()) < 64
                    && strsim::osa_distance(label, known) <= label.len() / 4
            };
            let hint = match labels()
                .take(if count < 10 { MAX_HANDWRITTEN_RULES } else { 0 })
                .find(is_close)
            {
                Some(known) => format!("did you mean `{}`?", known.as_str()),
                None => format!("if it is a note on something else, add `(allow {CODE})` to it"),
            };
            let message = format!("no rule of this source has the label `{}`", label.as_str());
            report.warn(*position, CODE, message, hint);
        }
    }
}
