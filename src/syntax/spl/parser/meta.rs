//! Parses `(meta LABEL (KEY VALUE…)…)`, which attaches a description and other notes to a rule.

use hashbrown::{HashMap, HashSet};

use super::mentions;
use super::term::{self, lenient_name};
use crate::syntax::outline::{NameKind, Role};
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{MAX_HANDWRITTEN_RULES, Origin, Position, Symbol, Template, Theory};

/// The label and the position of each `meta` of a source.
#[derive(Default)]
pub(super) struct MetaLabels(Vec<(Symbol, Position)>);

impl MetaLabels {
    /// Parses one `meta`. Unknown keys and malformed entries are ignored.
    pub fn parse(
        &mut self,
        mut rest: Items<'_>,
        origin: Origin,
        theory: &mut Theory,
        report: &mut Report,
    ) {
        let Some(written) = rest.next() else { return };
        let Some(label) = lenient_name(written) else { return };
        mentions::name(written, NameKind::Label, Role::Use, report);
        for (key, values) in rest.filter_map(Form::call) {
            if key == "allow" {
                let codes = values.filter_map(lenient_name);
                theory.allowed.entry(label.clone()).or_default().extend(codes);
                continue;
            }
            if matches!(key, "says" | "otherwise") {
                mentions::placeholders(values, report);
            }
            let text = || values.filter_map(term::lenient_text).collect::<Vec<_>>().join(" ");
            let notes = theory.notes.entry(label.clone());
            match key {
                "description" => notes.or_default().description = Some(text()),
                "says" => notes.or_default().says = Some(Template(text())),
                "otherwise" => notes.or_default().otherwise = Some(Template(text())),
                "source" => notes.or_default().source = Some(text()),
                _ => {}
            }
        }
        self.0.push((label, origin.position));
    }

    /// Warns of each template with a placeholder that names no variable of its rule.
    pub fn warn_of_unknown_placeholders(&self, theory: &Theory, report: &mut Report) {
        const CODE: &str = "unknown-placeholder";
        // A rule with several heads is several rules with one label, and needs only one warning.
        let mut places: HashMap<_, _> = self.0.iter().map(|it| (&it.0, it.1)).collect();
        for rule in theory.rules.iter().take_while(|_| !theory.notes.is_empty()) {
            let Some((label, notes)) = rule.label.as_ref().zip(theory.notes_of(rule)) else {
                continue;
            };
            let Some(position) = places.remove(label).filter(|_| !theory.allows(rule, CODE)) else {
                continue;
            };
            let variables = rule.variables.iter().map(Symbol::as_str);
            let known: Vec<_> = variables.filter(|it| it.starts_with('?')).collect();
            for (key, template) in [("says", &notes.says), ("otherwise", &notes.otherwise)] {
                let mut names = template.iter().flat_map(Template::placeholders);
                let Some(name) = names.find(|it| !known.contains(it)) else { continue };
                let message = format!(
                    "`{key}` has the placeholder `{{{name:.100}}}`, but the rule `{:.100}` has no such variable",
                    label.as_str()
                );
                let hint = match known.is_empty() {
                    true => "the rule has no variables".to_owned(),
                    false => format!("its variables are {:.300}", known.join(", ")),
                };
                report.warn(position, CODE, message, hint);
            }
        }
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

/// Withdraws the warning about a variable that appears once in its rule, if a template shows it.
pub(super) fn count_placeholders_as_uses(theory: &Theory, report: &mut Report) {
    report.single_uses.retain(|(position, name)| {
        let earlier = theory.rules.partition_point(|rule| rule.origin.position <= *position);
        let notes = theory.rules[..earlier].last().and_then(|rule| theory.notes_of(rule));
        let templates = notes.into_iter().flat_map(|it| it.says.iter().chain(&it.otherwise));
        !templates.flat_map(Template::placeholders).any(|it| it == name.as_str())
    });
}
