//! Parses literals. Facts, patterns, premises and heads all start as a [`LiteralForm`].

use super::term::{self, WordKind};
use super::{mentions, time};
use crate::syntax::outline::Role;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::lexer::{Form, FormKind, Items, Keyword, StatementKind, comparison_name};
use crate::theory::{Literal, Modality, Pattern, PatternTerm, Position, Symbol, Window};

/// The sign of a literal after double negations have cancelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Positive,
    Not,
    Tilde,
    /// `not` around a permission, which is itself the negation of a modal predicate.
    NotPermitted,
}

impl Sign {
    pub fn is_negated(self) -> bool {
        matches!(self, Self::Not | Self::Tilde)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Bounds<'a> {
    /// One variable for the whole window.
    Whole(Form<'a>),
    Pair([Form<'a>; 2]),
}

/// A literal whose predicate and sign are known, but whose arguments and window are not parsed yet.
pub(super) struct LiteralForm<'a> {
    pub predicate: Symbol,
    /// The word or string that names the predicate, inside any modality.
    pub name: Form<'a>,
    pub arguments: Items<'a>,
    pub sign: Sign,
    pub window: Option<Bounds<'a>>,
}

impl<'a> LiteralForm<'a> {
    pub fn parse(form: Form<'a>, report: &mut Report) -> Parsed<Self> {
        let (first, rest) = split(form, report)?;
        Self::parse_flat(first, rest, report)
    }

    /// Parses a literal from its items, as in `(given bird tweety)`, where it has no parentheses of
    /// its own.
    pub fn parse_flat(
        mut first: Form<'a>,
        mut rest: Items<'a>,
        report: &mut Report,
    ) -> Parsed<Self> {
        let (mut nots, mut window) = (0, None);
        while let Some(keyword) = first.word().and_then(Keyword::of) {
            let inner = match keyword {
                Keyword::Not => {
                    nots += 1;
                    only_literal(first, rest, report)?
                }
                Keyword::During => {
                    let (inner, bounds) = during(first, rest, window.is_some(), report)?;
                    window = Some(bounds);
                    inner
                }
                _ if keyword.is_predicate_with(rest.count()) => break,
                Keyword::Modal => return Self::modal(first, rest, nots % 2 == 1, window, report),
                _ => return Err(refuse_keyword(keyword, first, rest, nots > 0, report)),
            };
            (first, rest) = split(inner, report)?;
        }
        let tildes = first.text().bytes().take_while(|&byte| byte == b'~').count();
        let sign = match (nots % 2, tildes % 2) {
            (1, 0) => Sign::Not,
            (0, 1) => Sign::Tilde,
            _ => Sign::Positive,
        };
        let predicate = predicate(first, tildes, rest, report)?;
        Ok(Self { predicate, name: first, arguments: rest, sign, window })
    }

    /// Parses `(must L)`, `(may L)` or `(forbidden L)`. The window may stand inside or outside.
    fn modal(
        word: Form<'a>,
        rest: Items<'a>,
        is_in_not: bool,
        window: Option<Bounds<'a>>,
        report: &mut Report,
    ) -> Parsed<Self> {
        let action = Self::parse(only_literal(word, rest, report)?, report)?;
        if Modality::split(&action.predicate).is_some() {
            let message = format!("{word} takes a literal without a modality");
            let hint = "conclude an ordinary literal from the inner one, and use that here";
            return Err(report.refuse(word.position(), "unsupported", message, hint));
        } else if window.is_some() && action.window.is_some() {
            let hint = "keep one of the two `during`s";
            return Err(report.refuse(
                word.position(),
                "window",
                "a literal has only one window",
                hint,
            ));
        }
        let modality = if word.text() == "must" { Modality::Must } else { Modality::Forbidden };
        let modality = if action.sign.is_negated() { modality.dual() } else { modality };
        let sign = match (word.text() == "may", is_in_not) {
            (false, false) => Sign::Positive,
            (false, true) => Sign::Not,
            (true, false) => Sign::Tilde,
            (true, true) => Sign::NotPermitted,
        };
        let (predicate, window) = (modality.predicate(&action.predicate), window.or(action.window));
        Ok(Self { predicate, name: action.name, arguments: action.arguments, sign, window })
    }

    pub fn into_fact(self, report: &mut Report) -> Parsed<Literal> {
        let mut arguments = Vec::with_capacity(self.arguments.count());
        for argument in self.arguments {
            arguments.push(term::constant(argument, report)?);
        }
        let window = match self.window {
            None => None,
            Some(Bounds::Pair(bounds)) => Some(constant_window(bounds, report)?),
            Some(Bounds::Whole(whole)) => {
                let message = format!("{whole} is a variable, which a fact cannot hold");
                let hint = "write the window's start and end";
                return Err(report.refuse(whole.position(), "variable-in-fact", message, hint));
            }
        };
        let negated = self.sign.is_negated();
        Ok(Literal { predicate: self.predicate, arguments, negated, window })
    }

    pub fn into_pattern(self, report: &mut Report) -> Parsed<Pattern> {
        let arguments = self.arguments.map(|argument| match hole(argument) {
            Some(hole) => Ok(hole),
            None => term::constant(argument, report).map(PatternTerm::Given),
        });
        let arguments = arguments.collect::<Parsed<_>>()?;
        let mut bound = |form| match hole(form) {
            Some(hole) => Ok(hole),
            None => time::bound(form, report).map(Window::bound_to_term).map(PatternTerm::Given),
        };
        let window = match self.window {
            None => None,
            Some(Bounds::Whole(_)) => Some([PatternTerm::Wildcard, PatternTerm::Wildcard]),
            Some(Bounds::Pair([start, end])) => Some([bound(start)?, bound(end)?]),
        };
        let negated = self.sign.is_negated();
        Ok(Pattern { predicate: self.predicate, arguments, negated, window })
    }
}

fn hole(form: Form<'_>) -> Option<PatternTerm> {
    match form.word()? {
        "_" => Some(PatternTerm::Wildcard),
        word => Some(PatternTerm::Variable(Symbol::new(word.strip_prefix('?')?))),
    }
}

fn constant_window([start, end]: [Form<'_>; 2], report: &mut Report) -> Parsed<Window> {
    let window = Window { start: time::bound(start, report)?, end: time::bound(end, report)? };
    if window.start > window.end {
        return Err(time::refuse_backwards(start.position(), report));
    }
    Ok(window)
}

/// Splits a literal into its predicate and its arguments.
fn split<'a>(form: Form<'a>, report: &mut Report) -> Parsed<(Form<'a>, Items<'a>)> {
    let mut items = form.items();
    match items.next() {
        Some(first) => Ok((first, items)),
        None if form.is_list() => {
            let hint = "write `p` or `(p argument…)`";
            Err(report.refuse(form.position(), "shape", "`()` is not a literal", hint))
        }
        None => Ok((form, Items::NONE)),
    }
}

/// The single operand of `not` or `unless`.
pub(super) fn only_literal<'a>(
    keyword: Form<'_>,
    rest: Items<'a>,
    report: &mut Report,
) -> Parsed<Form<'a>> {
    rest.exactly().map(|[inner]| inner).ok_or_else(|| {
        let hint = format!("write `({} (p argument…))`", keyword.text());
        report.refuse(keyword.position(), "shape", format!("{keyword} takes one literal"), hint)
    })
}

fn during<'a>(
    keyword: Form<'_>,
    rest: Items<'a>,
    has_window: bool,
    report: &mut Report,
) -> Parsed<(Form<'a>, Bounds<'a>)> {
    let position = keyword.position();
    if rest.clone().next().is_some_and(is_rule) {
        return Err(refuse_timed_rule(position, report));
    }
    let message = match (rest.exactly(), rest.exactly()) {
        _ if has_window => "a literal has only one window",
        (Some([inner, start, end]), _) => return Ok((inner, Bounds::Pair([start, end]))),
        (_, Some([inner, whole])) if hole(whole).is_some() => {
            return Ok((inner, Bounds::Whole(whole)));
        }
        _ => "`during` takes a literal, a start and an end",
    };
    let hint = "write `(during L START END)`, or `(during L ?w)` in a rule";
    Err(report.refuse(position, "window", message, hint))
}

pub(super) fn is_rule(form: Form<'_>) -> bool {
    form.call().is_some_and(|(word, rest)| StatementKind::is_rule(word) && rest.count() >= 2)
}

pub(super) fn refuse_timed_rule(position: Position, report: &mut Report) -> ErrorReported {
    let hint = "put `during` around its premises or its head";
    report.refuse(position, "unsupported", "`during` around a rule is not supported", hint)
}

fn predicate(
    form: Form<'_>,
    tildes: usize,
    rest: Items<'_>,
    report: &mut Report,
) -> Parsed<Symbol> {
    let name = &form.text()[tildes..];
    if tildes > 0
        && let Some(keyword) =
            Keyword::of(name).filter(|word| !word.is_predicate_with(rest.count()))
    {
        return Err(match keyword.is_reserved() {
            true => refuse_reserved(name, "predicate", form.position(), report),
            false => refuse_keyword(keyword, form, rest, true, report),
        });
    }
    let (code, problem, hint) = match (form.kind(), WordKind::of(name)) {
        (FormKind::Quoted, _) if name == "\"\"" => {
            ("shape", "is an empty predicate", "give it a name")
        }
        (FormKind::Quoted, _) => return term::string(form, report),
        (FormKind::List, _) => (
            "shape",
            "stands where a predicate should",
            "join premises with `(and …)`, and write one literal for each fact or head",
        ),
        _ if name.is_empty() => ("shape", "stands alone", "write `~p`, `(~p …)` or `(not (p …))`"),
        (_, WordKind::Symbol) => return Ok(Symbol::new(name)),
        (_, WordKind::Variable | WordKind::Wildcard) => (
            "unsupported",
            "is a variable, which is not supported as a predicate",
            "name the predicate, and make what varies an argument",
        ),
        _ => ("shape", "is a value, not a predicate", "put it in quotes if it is a name"),
    };
    Err(report.refuse(form.position(), code, format!("{form} {problem}"), hint))
}

pub(super) fn refuse_reserved(
    word: &str,
    role: &str,
    position: Position,
    report: &mut Report,
) -> ErrorReported {
    let message = format!("`{word}` is a reserved word and cannot be a {role}");
    report.refuse(position, "REQ-008", message, format!("give the {role} another name"))
}

/// Reports why a keyword cannot start a literal.
pub(super) fn refuse_keyword(
    keyword: Keyword,
    form: Form<'_>,
    rest: Items<'_>,
    negated: bool,
    report: &mut Report,
) -> ErrorReported {
    let position = form.position();
    let (code, problem, hint) = match keyword {
        Keyword::Compare(comparison) if negated && !rest.is_empty() => {
            let hint = format!(
                "use the opposite comparison, `{}`",
                comparison_name(comparison.opposite())
            );
            return report.refuse(position, "REQ-011", format!("{form} cannot be negated"), hint);
        }
        Keyword::Bind if negated && !rest.is_empty() => {
            ("REQ-011", "cannot be negated", "use the opposite comparison, `!=`")
        }
        Keyword::Bind | Keyword::Compare(_) if !rest.is_empty() => (
            "REQ-009",
            "is a test, not a literal, so it cannot be a head or a fact",
            "make it a premise of its own",
        ),
        Keyword::Bind | Keyword::Compare(_) | Keyword::Compute => {
            return refuse_reserved(form.text(), "predicate", position, report);
        }
        Keyword::And | Keyword::Or if negated => (
            "shape",
            "cannot be negated with `not` or `~`",
            "in a premise, write `(unless (and …))` or `(unless (or …))`",
        ),
        Keyword::And => (
            "shape",
            "cannot stand inside a literal, a head or a fact",
            "write one statement for each literal, or name the conjunction with a rule",
        ),
        Keyword::Unless => {
            ("shape", "can only start a premise", "write `(not L)` for the opposite of a literal")
        }
        Keyword::Not | Keyword::During => ("shape", "is not a literal", "put `~` on the predicate"),
        Keyword::Or => (
            "unsupported",
            "is not supported here: it joins premises only",
            "a head or a fact is one literal, and `(test (one-of ?x a b))` tests for several values",
        ),
        Keyword::Modal => (
            "shape",
            "cannot take `~`",
            "the opposite of `(must p)` is `(may (not p))`, and that of `(may p)` is `(forbidden p)`",
        ),
        Keyword::Aggregate => (
            "unsupported",
            "is an aggregate, which is not supported here",
            "write the premise `(agg ?total sum ?x BODY)` or `(bind ?total (fold …))`",
        ),
    };
    report.refuse(position, code, format!("{form} {problem}"), hint)
}

/// Parses what follows the word `given`.
pub(super) fn parse_given(
    mut rest: Items<'_>,
    position: Position,
    role: Role,
    report: &mut Report,
) -> Parsed<Literal> {
    let outline = match rest.next() {
        Some(literal) if rest.is_empty() => LiteralForm::parse(literal, report)?,
        Some(predicate) if !predicate.is_list() => {
            LiteralForm::parse_flat(predicate, rest, report)?
        }
        _ => {
            let hint = "write `(given (p argument…))`, once for each fact";
            return Err(report.refuse(position, "shape", "`given` takes one fact", hint));
        }
    };
    mentions::literal(outline.name, outline.arguments, role, report);
    outline.into_fact(report)
}
