//! Records the names that the parser meets, if its report has a recorder. Each function that the
//! parser calls tests for the recorder first, so that loading a theory does no other work.

use hashbrown::{HashMap, HashSet};

use super::term::{lenient_name, lenient_text};
use crate::syntax::outline::{Mention, NameKind, Outline, OutlineRecorder, Qualifier, Role};
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::{Form, FormKind, Items};
use crate::theory::{LabelReference, Modality, Position, Symbol, Template};

/// Starts a statement, to which the following mentions belong.
#[inline]
pub(super) fn statement(position: Position, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder {
        recorder.statement = position;
    }
}

/// Records a word or a string that is only a name.
#[inline]
pub(super) fn name(form: Form<'_>, kind: NameKind, role: Role, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder
        && let Some(name) = lenient_name(form)
    {
        recorder.add(form.text(), name, kind, role);
    }
}

/// Records the predicate of a literal.
#[inline]
pub(super) fn literal(predicate: Form<'_>, arguments: Items<'_>, role: Role, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder {
        let written = predicate.text().trim_start_matches('~');
        let quoted = lenient_name(predicate).filter(|_| predicate.kind() == FormKind::Quoted);
        let name = quoted.unwrap_or_else(|| Symbol::new(written));
        recorder.add(written, name, NameKind::Predicate, role).arity = Some(arguments.count());
    }
}

/// Records the name of a decision's field, which stands for `predicate`. The field starts at `start`.
pub(super) fn field(name: Form<'_>, predicate: &Symbol, start: Position, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder {
        let mention =
            recorder.add(name.text(), predicate.clone(), NameKind::Predicate, Role::Field);
        mention.statement = start;
    }
}

/// Records the label of a rule. The label of an `impossible` is left out, because such a rule is no
/// statement and nothing can refer to it.
#[inline]
pub(super) fn label(label: Option<Form<'_>>, rule: Form<'_>, report: &mut Report) {
    let is_statement = report.recorder.as_ref().is_some_and(|it| it.statement == rule.position());
    if let Some(label) = label.filter(|_| is_statement) {
        name(label, NameKind::Label, Role::Declaration, report);
    }
}

/// Records the variables in `form`, which belong to the rule or definition `scope`.
#[inline]
pub(super) fn variables(form: Form<'_>, scope: Form<'_>, role: Role, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder {
        for written in form.descendants().filter_map(Form::variable) {
            let mention = recorder.add(written, Symbol::new(written), NameKind::Variable, role);
            mention.statement = scope.position();
        }
    }
}

/// Records the `description` among the entries of a `predicate` statement.
pub(super) fn description(predicate: &Symbol, entries: Items<'_>, report: &mut Report) {
    if let Some(recorder) = &mut report.recorder
        && let Some((_, values)) = entries.filter_map(Form::call).find(|it| it.0 == "description")
    {
        let text = Vec::from_iter(values.filter_map(lenient_text)).join(" ");
        recorder.outline.descriptions.insert(predicate.clone(), text);
    }
}

/// Records the placeholders in the words and strings of a template.
pub(super) fn placeholders(values: Items<'_>, report: &mut Report) {
    let Some(recorder) = &mut report.recorder else { return };
    for value in values {
        let Some(text) = lenient_text(value) else { continue };
        let written = || Template::placeholders_in(value.text());
        if written().eq(Template::placeholders_in(&text)) {
            for name in written() {
                recorder.add(name, Symbol::new(name), NameKind::Variable, Role::Placeholder);
            }
        } else {
            for name in Template::placeholders_in(&text).map(Symbol::new) {
                recorder.add(
                    &value.text()[..0],
                    name,
                    NameKind::Variable,
                    Role::EscapedPlaceholder,
                );
            }
        }
    }
}

/// Completes the mentions whose meaning depends on other statements of the text.
pub(super) fn finish(recorder: OutlineRecorder, report: Report) -> Outline {
    let mut outline = recorder.finish(report.errors);
    let labels = outline.mentions.iter().filter(|it| it.kind == NameKind::Label);
    let rules: HashMap<_, _> = (labels.filter(|it| it.role == Role::Declaration))
        .map(|it| (it.name.clone(), it.statement))
        .collect();
    let mut variables = HashSet::new();
    for mention in &mut outline.mentions {
        if mention.kind == NameKind::Predicate
            && let Some((modality, action)) = Modality::split(&mention.name)
        {
            (mention.name, mention.qualifier) =
                (Symbol::new(action), Some(Qualifier::Modality(modality)));
        } else if mention.role == Role::Priority
            && let Some(LabelReference { source: Some(source), label }) =
                LabelReference::qualified(&mention.name, |it| rules.contains_key(it))
        {
            (mention.name, mention.qualifier) = (label, Some(Qualifier::Source(*source)));
        } else if mention.kind == NameKind::Variable && mention.role == Role::Use {
            variables.insert((mention.statement, mention.name.clone()));
        }
    }
    attach_placeholders(&mut outline.mentions, &rules, &variables);
    outline
}

/// Moves each placeholder into the scope of the rule that its `meta` names.
fn attach_placeholders(
    mentions: &mut [Mention],
    rules: &HashMap<Symbol, Position>,
    variables: &HashSet<(Position, Symbol)>,
) {
    let mut latest_rule = None;
    for mention in mentions {
        if mention.kind == NameKind::Label {
            latest_rule = rules.get(&mention.name).copied();
        }
        let is_placeholder = matches!(mention.role, Role::Placeholder | Role::EscapedPlaceholder);
        let Some(rule) = latest_rule.filter(|_| is_placeholder) else { continue };
        mention.statement = rule;
        // `{?w.start}` and `{?w.end}` show the bounds of the window `?w`.
        if !variables.contains(&(rule, mention.name.clone()))
            && let Some((window, bound @ ("start" | "end"))) = mention.name.rsplit_once('.')
        {
            mention.span.end -= mention.span.len().min(".".len() + bound.len());
            mention.name = Symbol::new(window);
        }
    }
}
