//! Parses rules and constraints.

use super::expansion::Definitions;
use super::expression::{ExpressionContext, ExpressionParser};
use super::literal::{LiteralForm, refuse_reserved};
use super::premise::PremiseParser;
use super::{mentions, term};
use crate::syntax::Negation;
use crate::syntax::outline::Role;
use crate::syntax::report::{Parsed, Report};
use crate::syntax::spl::checks::{
    ParsedPremise, RuleScope, SafetyChecker, check_order, has_wildcard, separate_locals,
    warn_of_bare_names,
};
use crate::syntax::spl::lexer::{Form, Keyword};
use crate::theory::{Atom, DisabledReason, Origin, Position, Rule, RuleKind, Symbol};

/// A rule with variables gets a join plan for each premise, so its cost is their number squared.
pub(crate) const MAX_PREMISES: usize = 256;

/// Parses rules, and reuses its buffers from one rule to the next.
///
/// 1. The premises are parsed into [`ParsedPremise`]s, and their variables enter the [`RuleScope`].
/// 2. The checks resolve local variables and negations, and verify safety and order.
/// 3. Each premise is converted to its final form in a [`Rule`].
#[derive(Default)]
pub(super) struct RuleParser {
    negation: Negation,
    pub definitions: Definitions,
    scope: RuleScope,
    body: Vec<ParsedPremise>,
}

impl RuleParser {
    pub fn new(negation: Negation, definitions: Definitions) -> Self {
        Self { negation, definitions, ..Self::default() }
    }

    pub fn parse(
        &mut self,
        form: Form<'_>,
        kind: RuleKind,
        origin: Origin,
        report: &mut Report,
    ) -> Parsed<Rule> {
        let (label, body, head) = parts(form, kind, report)?;
        mentions::label(label, form, report);
        mentions::variables(form, form, Role::Use, report);
        self.scope.enter(form);
        self.body.clear();
        // Each part is parsed even if an earlier one failed, so that all errors are reported.
        let label = label.map(|form| parse_label(form, report)).transpose();
        let expressions =
            ExpressionParser { scope: &mut self.scope, definitions: &mut self.definitions, report };
        let mut parser = PremiseParser { negation: self.negation, expressions };
        let premises = parser.body(body, &mut self.body);
        let head_position = head.map(Form::position);
        let head = head.map(|head| {
            let outline = LiteralForm::parse(head, parser.expressions.report)?;
            parser.expressions.atom(outline, ExpressionContext::HeadArgument)
        });
        let (label, (), head) = (label?, premises?, head.transpose()?);

        self.finish(form, label, kind, head.zip(head_position), origin, report)
    }

    /// Parses a body as a rule that concludes `predicate` of the `variables`. `form` encloses both.
    pub fn parse_query(
        &mut self,
        form: Form<'_>,
        body: Form<'_>,
        (predicate, variables): (Symbol, &[Form<'_>]),
        report: &mut Report,
    ) -> Parsed<Rule> {
        mentions::variables(form, form, Role::Use, report);
        self.scope.enter(form);
        self.body.clear();
        let expressions =
            ExpressionParser { scope: &mut self.scope, definitions: &mut self.definitions, report };
        let mut parser = PremiseParser { negation: self.negation, expressions };
        parser.body(body, &mut self.body)?;
        let column = |&it| parser.expressions.expression(it, ExpressionContext::HeadArgument);
        let columns = variables.iter().map(column).collect::<Parsed<_>>()?;
        let head = Atom { predicate, columns, negated: false, windowed: false };
        let origin = Origin { position: form.position(), claimant: None };
        self.finish(form, None, RuleKind::Defeasible, Some((head, origin.position)), origin, report)
    }

    /// Checks the parsed premises and the head, and builds the rule.
    fn finish(
        &mut self,
        form: Form<'_>,
        label: Option<Symbol>,
        kind: RuleKind,
        head: Option<(Atom, Position)>,
        origin: Origin,
        report: &mut Report,
    ) -> Parsed<Rule> {
        let (head, head_position) = head.unzip();
        self.check_length(form.position(), report)?;
        let (disabled, variables) = match self.scope.is_empty() {
            true => (None, Box::default()),
            false => (
                self.check_variables(head.as_ref().zip(head_position), report)?,
                self.scope.names(),
            ),
        };
        if !self.scope.is_empty() {
            warn_of_bare_names(form, &self.scope, report);
        }
        let body = self.body.drain(..).map(|written| written.finish(kind)).collect();
        Ok(Rule { label, kind, body, head, variables, disabled, origin })
    }

    fn has_nesting(&self) -> bool {
        self.body.iter().any(|written| !written.parts.is_empty())
    }

    fn check_length(&self, position: Position, report: &mut Report) -> Parsed<()> {
        let mut count = 0;
        for written in &self.body {
            // An empty case of an `or` has no premise, but it still costs work, so it counts.
            let empty_parts =
                |it: &ParsedPremise| it.parts.iter().filter(|it| it.is_empty()).count();
            written.walk(&mut |inner| count += 1 + empty_parts(inner));
        }
        let mut atoms = self.body.iter().filter_map(|written| written.premise.atom());
        let what = match count > MAX_PREMISES {
            true if self.has_nesting() => "nested premises",
            true if !self.scope.is_empty() || atoms.any(has_wildcard) => "variables",
            _ => return Ok(()),
        };
        let message = format!("a rule with {what} has at most {MAX_PREMISES} premises");
        let hint = "name a part of the body with a rule of its own";
        Err(report.refuse(position, "too-many-premises", message, hint))
    }

    fn check_variables(
        &mut self,
        head: Option<(&Atom, Position)>,
        report: &mut Report,
    ) -> Parsed<Option<DisabledReason>> {
        if self.has_nesting() {
            separate_locals(&mut self.body, head.map(|head| head.0), &mut self.scope, report)?;
        }
        let mut safety = SafetyChecker { scope: &self.scope, report };
        safety.resolve_negations(&mut self.body)?;
        safety.check(&self.body, head)?;
        self.scope.order_times(&mut self.body);
        let disabled = check_order(&mut self.body, head, &self.scope, report)?;
        if disabled.is_none() {
            self.scope.warn_of_single_uses(report);
        }
        Ok(disabled)
    }
}

/// The label, the body and the head.
fn parts<'a>(
    form: Form<'a>,
    kind: RuleKind,
    report: &mut Report,
) -> Parsed<(Option<Form<'a>>, Form<'a>, Option<Form<'a>>)> {
    let mut items = form.items();
    let keyword = items.next().unwrap_or(form);
    let has_head = kind != RuleKind::Constraint;
    match (has_head, [items.next(), items.next(), items.next()]) {
        _ if !items.is_empty() => {}
        (true, [Some(body), head @ Some(_), None]) => return Ok((None, body, head)),
        (false, [Some(body), None, None]) => return Ok((None, body, None)),
        (_, [Some(label), Some(body), head]) if !label.is_list() && head.is_some() == has_head => {
            return Ok((Some(label), body, head));
        }
        _ => {}
    }
    let wanted = if has_head { "one body and one head" } else { "and one body" };
    let message = format!("{keyword} takes an optional label, {wanted}");
    let hint = "join several premises with `(and …)`, and write `()` for none";
    Err(report.refuse(form.position(), "shape", message, hint))
}

pub(super) fn parse_label(form: Form<'_>, report: &mut Report) -> Parsed<Symbol> {
    match form.word() {
        Some(word) if Keyword::is_reserved_label(word) => {
            Err(refuse_reserved(word, "label", form.position(), report))
        }
        Some(word) if word.starts_with('?') => {
            let message = format!("{form} is a variable and cannot be a label");
            Err(report.refuse(form.position(), "shape", message, "drop the `?`"))
        }
        _ => term::name(form, report),
    }
}
