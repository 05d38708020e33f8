//! Passes each top-level form to the parser for its kind of statement.

use hashbrown::HashMap;

use super::definition;
use super::expansion::Definitions;
use super::literal::{is_rule, parse_given, refuse_timed_rule};
use super::meta::{self, MetaLabels};
use super::rule::RuleParser;
use super::{decision, declaration, mentions, priority, restriction, scenario, term};
use crate::syntax::ParseOptions;
use crate::syntax::outline::Role;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::lexer::{Form, FormKind, Items, Keyword, Lexer, StatementKind};
use crate::theory::{Diagnostic, Fact, Origin, RestrictionKind, Rule, RuleKind, Symbol, Theory};

/// Builds the theory of one source.
///
/// 1. [`StatementParser::parse_text`] takes one top-level form at a time from the lexer.
/// 2. The first word of the form selects the function that parses the statement. That function adds
///    to the theory, or reports an error.
/// 3. [`StatementParser::finish`] runs the checks that need all statements of the source.
pub(super) struct StatementParser {
    pub options: ParseOptions,
    pub theory: Theory,
    pub report: Report,
    /// Whether [`StatementKind::is_parallel`] holds for all statements so far.
    pub is_parallel: bool,
    rules: RuleParser,
    claimants: HashMap<Symbol, u32>,
    meta_labels: MetaLabels,
    warned_of_trust: bool,
}

impl StatementParser {
    pub fn new(options: ParseOptions) -> Self {
        Self::with_definitions(options, Definitions::default(), Report::default())
    }

    /// `report` holds the diagnostics of the definitions.
    pub fn with_definitions(
        options: ParseOptions,
        definitions: Definitions,
        report: Report,
    ) -> Self {
        Self {
            options,
            theory: Theory::default(),
            report,
            rules: RuleParser::new(options.negation, definitions),
            claimants: HashMap::new(),
            meta_labels: MetaLabels::default(),
            warned_of_trust: false,
            is_parallel: true,
        }
    }

    pub fn parse_text(&mut self, text: &str, first_line: u32) {
        let mut lexer = Lexer::new(text, self.options.max_nesting).starting_on(first_line);
        while let Some(form) = lexer.next(&mut self.report) {
            let is_list = form.is_list();
            if form.word() != Some("#lang") {
                self.statement(form, None);
            }
            if !is_list {
                lexer.skip_line();
            }
        }
    }

    /// Returns the theory with its warnings, or all errors if there are any.
    pub fn finish(mut self, name: &str) -> Result<Theory, Vec<Diagnostic>> {
        priority::resolve_labels(&mut self.theory, &mut self.report);
        self.meta_labels.warn_of_unknown_labels(&self.theory, &mut self.report);
        self.meta_labels.warn_of_unknown_placeholders(&self.theory, &mut self.report);
        meta::count_placeholders_as_uses(&self.theory, &mut self.report);
        self.rules.definitions.warn_of_names_not_called(&self.theory, &mut self.report);
        add_implied_rules(&mut self.theory.rules);
        Ok(Theory { name: name.to_owned(), warnings: self.report.finish(name)?, ..self.theory })
    }

    fn statement(&mut self, form: Form<'_>, claimant: Option<u32>) {
        mentions::statement(form.position(), &mut self.report);
        // The report has the error, and parsing continues with the next statement.
        let _: Parsed<()> =
            self.try_statement(form, Origin { position: form.position(), claimant });
    }

    fn try_statement(&mut self, form: Form<'_>, origin: Origin) -> Parsed<()> {
        let call = form.call().and_then(|(word, rest)| Some((StatementKind::of(word)?, rest)));
        let has_invalid_word = || form.0.iter().any(|node| node.kind == FormKind::Invalid);
        self.is_parallel &= call.is_some_and(|(statement, _)| statement.is_parallel());
        let (statement, rest) = match call {
            Some((StatementKind::Claims, rest)) => return self.claims(rest, origin),
            // The lexer has already reported the invalid word.
            _ if !self.report.errors.is_empty() && has_invalid_word() => return Ok(()),
            Some(call) => call,
            None => return Err(self.refuse_unknown(form)),
        };
        let Self { theory, report, rules, meta_labels, .. } = self;
        let mut add_rule =
            |kind| rules.parse(form, kind, origin, report).map(|rule| theory.rules.push(rule));
        match statement {
            StatementKind::Given => {
                let literal = parse_given(rest, origin.position, Role::Fact, report)?;
                theory.facts.push(Fact { literal, origin });
            }
            StatementKind::Always => add_rule(RuleKind::Strict)?,
            StatementKind::Normally => add_rule(RuleKind::Defeasible)?,
            StatementKind::Except => add_rule(RuleKind::Defeater)?,
            StatementKind::Never => add_rule(RuleKind::Constraint)?,
            StatementKind::Prefer => priority::parse(rest, origin, theory, report)?,
            StatementKind::Unique => declaration::parse_unique(rest, origin, theory, report)?,
            StatementKind::Predicate => declaration::parse_predicate(rest, origin, theory, report),
            StatementKind::Columns => declaration::parse_columns(rest, origin, theory, report)?,
            StatementKind::Define if origin.claimant.is_some() => {
                return Err(definition::refuse_nested(form, report));
            }
            // `Definitions::collect` has parsed the statement.
            StatementKind::Define => {}
            StatementKind::Meta => meta_labels.parse(rest, origin, theory, report),
            StatementKind::Scenario => scenario::parse(rest, origin, rules, theory, report)?,
            StatementKind::Input => {
                restriction::parse(form, RestrictionKind::Input, theory, report)?
            }
            StatementKind::Sealed => {
                restriction::parse(form, RestrictionKind::Sealed, theory, report)?
            }
            StatementKind::OnDemand => {
                restriction::parse(form, RestrictionKind::OnDemand, theory, report)?
            }
            StatementKind::Decision => decision::parse(rest, origin, rules, theory, report)?,
            StatementKind::Trust => self.warn_of_trust(form),
            StatementKind::Claims => unreachable!("a `claims` block was parsed above"),
        }
        Ok(())
    }

    fn claims(&mut self, mut rest: Items<'_>, origin: Origin) -> Parsed<()> {
        let Some(who) = rest.next().filter(|who| !who.is_list()) else {
            let (message, hint) = ("`claims` names nobody", "write `(claims who STATEMENT…)`");
            return Err(self.report.refuse(origin.position, "shape", message, hint));
        };
        let who = term::name(who, &mut self.report)?;
        let claimant = *self.claimants.entry(who).or_insert_with_key(|who| {
            self.theory.claimants.push(who.clone());
            self.theory.claimants.len() as u32 - 1
        });
        // The number of values since the latest `:key`, or `None` before any key and after a
        // statement.
        let mut values = None;
        for item in rest {
            let statement = item.call().and_then(|call| StatementKind::of(call.0));
            let can_be_value = statement.is_none_or(StatementKind::can_be_claim_value);
            values = match values {
                _ if item.word().is_some_and(|word| word.starts_with(':')) => Some(0),
                Some(count) if !item.is_list() || (count == 0 && can_be_value) => Some(count + 1),
                _ => {
                    self.statement(item, Some(claimant));
                    None
                }
            };
        }
        Ok(())
    }

    fn warn_of_trust(&mut self, form: Form<'_>) {
        if !std::mem::replace(&mut self.warned_of_trust, true) {
            let message = format!("{form} has no effect: no trust weights are computed");
            let hint = "every claim counts in full; rank rules with `prefer`";
            self.report.warn(form.position(), "no-trust", message, hint);
        }
    }

    fn refuse_unknown(&mut self, form: Form<'_>) -> ErrorReported {
        let hint = match form.call() {
            Some((word, rest))
                if Keyword::of(word) == Some(Keyword::During)
                    && rest.clone().next().is_some_and(is_rule) =>
            {
                return refuse_timed_rule(form.position(), &mut self.report);
            }
            Some((word, _)) => {
                let is_close =
                    |known: &&str| word.len() < 12 && strsim::osa_distance(word, known) <= 2;
                match StatementKind::words().find(is_close) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => "start it with given, always, normally, except, prefer or never".into(),
                }
            }
            None if form.text().starts_with(['#', '/', '%']) => "a comment starts with `;`".into(),
            None => "a statement stands in parentheses, such as `(given (bird tweety))`".into(),
        };
        self.report.refuse(form.position(), "statement", format!("{form} is not a statement"), hint)
    }
}

/// Follows each rule for an obligation or a prohibition with its copy for the implied permission.
fn add_implied_rules(rules: &mut Vec<Rule>) {
    if rules.iter().any(Rule::has_modal_head) {
        let with_implied = |rule: Rule| {
            let implied = rule.implied_rule();
            [rule].into_iter().chain(implied)
        };
        *rules = std::mem::take(rules).into_iter().flat_map(with_implied).collect();
    }
}
