//! Prints terms, literals and rules as SPL that parses back to the same value.

use std::fmt::{self, Display, Formatter, Write};

use compact_str::ToCompactString;

use crate::syntax::spl::lexer::{
    Keyword, StatementKind, aggregation_name, comparison_name, forbidden_character, is_invisible,
    is_plain_ascii, is_space,
};
use crate::syntax::spl::parser::WordKind;
use crate::theory::{
    Aggregate, Aggregation, Atom, Condition, Expression, Literal, Modality, Number, Pattern,
    PatternTerm, Premise, Rule, RuleKind, Symbol, Term, Unique, Window,
};

/// Appends a literal. It prints what `Display` does, without the cost of a formatter.
pub(crate) fn write_literal(literal: &Literal, out: &mut String) {
    // Writing to a `String` cannot fail.
    let _ = literal_to(out, literal);
}

/// As [`write_literal`], but calls `argument` to append each argument.
pub(crate) fn write_literal_with(
    literal: &Literal,
    out: &mut String,
    mut argument: impl FnMut(&Term, &mut String),
) {
    let mut arguments = literal.arguments.iter();
    let _ = literal_with(out, literal, |out, term| match arguments.next() {
        Some(_) => {
            argument(term, out);
            Ok(())
        }
        // The bounds of a window follow the arguments.
        None => term_to(out, term),
    });
}

/// Appends a term. It prints what `Display` does, without the cost of a formatter.
pub(crate) fn write_term(term: &Term, out: &mut String) {
    let _ = term_to(out, term);
}

/// A premise in SPL. `variables` gives the text to print for each variable: its name or its value.
pub(crate) fn premise_text(premise: &Premise, variables: &[String]) -> String {
    InRule(premise, variables).to_string()
}

/// An argument or an operand in SPL, with `variables` as in [`premise_text`].
pub(crate) fn expression_text(expression: &Expression, variables: &[String]) -> String {
    InRule(expression, variables).to_string()
}

/// A head in SPL, with `variables` as in [`premise_text`].
pub(crate) fn head_text(head: &Atom, variables: &[String]) -> String {
    InRule(head, variables).to_string()
}

/// A whole rule in SPL under `label`, with `variables` as in [`premise_text`].
pub(crate) fn rule_text(rule: &Rule, label: &str, variables: &[String]) -> String {
    InRule(&(rule, label), variables).to_string()
}

fn is_bare(text: &str) -> bool {
    let is_plain = |character: char| match u8::try_from(character) {
        Ok(byte @ ..0x80) => is_plain_ascii(byte),
        _ => !is_space(character) && forbidden_character(character).is_none(),
    };
    !text.is_empty()
        && (text.bytes().all(is_plain_ascii) || text.chars().all(is_plain))
        && WordKind::of(text) == WordKind::Symbol
}

fn name_to(out: &mut impl Write, text: &str, is_special: bool) -> fmt::Result {
    if !is_special && is_bare(text) {
        return out.write_str(text);
    }
    write_quoted(out, text, |_| false)
}

/// Writes a quoted string, and escapes each invisible character for which `keep` is false.
pub(crate) fn write_quoted(
    out: &mut impl Write,
    text: &str,
    keep: impl Fn(char) -> bool,
) -> fmt::Result {
    out.write_char('"')?;
    for character in text.chars() {
        match character {
            '"' | '\\' => write!(out, "\\{character}"),
            _ if is_invisible(character) && !keep(character) => {
                write!(out, "{}", character.escape_default())
            }
            _ => out.write_char(character),
        }?;
    }
    out.write_char('"')
}

fn term_to(out: &mut impl Write, term: &Term) -> fmt::Result {
    match term {
        Term::Symbol(symbol) => name_to(out, symbol, false),
        Term::Number(Number::Integer(whole)) => out.write_str(&whole.to_compact_string()),
        Term::Number(number) => write!(out, "{number}"),
        Term::Null(null) => write!(out, "_:{}", null.id()),
    }
}

/// The printed parts of a fact, a pattern or an atom, generic over the type of the arguments.
struct LiteralSyntax<'a, T> {
    predicate: &'a str,
    arguments: &'a [T],
    window: Option<&'a [T]>,
    not: bool,
    tilde: bool,
}

impl<T> LiteralSyntax<'_, T> {
    fn write<W: Write>(
        &self,
        out: &mut W,
        mut write_one: impl FnMut(&mut W, &T) -> fmt::Result,
    ) -> fmt::Result {
        let Self { predicate, arguments, window, not, tilde } = *self;
        let mut close_with = |out: &mut W, items: &[T]| {
            for item in items {
                out.write_char(' ')?;
                write_one(out, item)?;
            }
            out.write_char(')')
        };
        let (modal_word, predicate, not, tilde) = match Modality::split(predicate) {
            Some((modality, action)) if not || tilde => {
                (Some("may"), action, modality == Modality::Must, false)
            }
            Some((modality, action)) => (Some(modality.word()), action, false, false),
            None => (None, predicate, not, tilde),
        };
        let openings = [
            (window.is_some(), "(during "),
            (modal_word.is_some(), "("),
            (modal_word.is_some(), modal_word.unwrap_or_default()),
            (modal_word.is_some(), " "),
            (not, "(not "),
            (!arguments.is_empty(), "("),
            (tilde, "~"),
        ];
        for (is_wanted, opening) in openings {
            if is_wanted {
                out.write_str(opening)?;
            }
        }
        let is_special = predicate.starts_with('~')
            || Keyword::of(predicate).is_some_and(|word| !word.is_predicate_with(arguments.len()))
            || (window.is_some() && StatementKind::is_rule(predicate));
        name_to(out, predicate, is_special)?;
        if !arguments.is_empty() {
            close_with(out, arguments)?;
        }
        for _ in 0..usize::from(not) + usize::from(modal_word.is_some()) {
            out.write_char(')')?;
        }
        window.map_or(Ok(()), |bounds| close_with(out, bounds))
    }
}

fn literal_to(out: &mut impl Write, literal: &Literal) -> fmt::Result {
    literal_with(out, literal, term_to)
}

fn literal_with<W: Write>(
    out: &mut W,
    literal: &Literal,
    term_to: impl FnMut(&mut W, &Term) -> fmt::Result,
) -> fmt::Result {
    let Literal { predicate, arguments, negated, window } = literal;
    let bounds = window.map(|window| [window.start, window.end].map(Window::bound_to_term));
    let window = bounds.as_ref().map(|bounds| &bounds[..]);
    LiteralSyntax { predicate, arguments, window, not: *negated, tilde: false }.write(out, term_to)
}

impl Display for Literal {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        literal_to(out, self)
    }
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        term_to(out, self)
    }
}

impl Display for Number {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Integer(value) => write!(out, "{value}"),
            Self::Float(value) => write!(out, "{value:?}"),
            // Without a point these would read as Integers that are too large.
            Self::Decimal(value) if value.scale() == 0 && self.magnitude().as_i64().is_none() => {
                let has_room = self.magnitude().as_decimal(1).is_some();
                write!(out, "{value}.{}", if has_room { "0" } else { "" })
            }
            Self::Decimal(value) => match (u64::try_from(value.mantissa()), value.scale()) {
                // Several times faster than the 96-bit division that `Decimal` prints with.
                (Ok(digits), scale @ 1..=18) => {
                    let (unit, width) = (10_u64.pow(scale), scale as usize);
                    write!(out, "{}.{:0width$}", digits / unit, digits % unit)
                }
                _ => write!(out, "{value}"),
            },
        }
    }
}

impl Display for Pattern {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self { predicate, arguments, negated, window } = self;
        let window = window.as_ref().map(|bounds| &bounds[..]);
        let syntax = LiteralSyntax { predicate, arguments, window, not: *negated, tilde: false };
        syntax.write(out, |out, hole| match hole {
            PatternTerm::Given(term) => term_to(out, term),
            PatternTerm::Variable(name) => write!(out, "?{}", name.as_str()),
            PatternTerm::Wildcard => out.write_char('_'),
        })
    }
}

/// A part of a rule, with the text of each of the rule's variables.
struct InRule<'a, T>(&'a T, &'a [String]);

impl Display for InRule<'_, Expression> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(expression, variables) = *self;
        match expression {
            Expression::Constant(term) => return term_to(out, term),
            Expression::Variable(variable) => return out.write_str(&variables[variable.index()]),
            Expression::Wildcard => return out.write_char('_'),
            Expression::Apply(operator, operands) => {
                write!(out, "({}", operator.name())?;
                operands.iter().try_for_each(|one| write!(out, " {}", InRule(one, variables)))?;
            }
            Expression::Skolem(skolem) => {
                out.write_str("(null-for")?;
                let mut values = skolem.frontier.iter().map(|one| &variables[one.index()]);
                values.try_for_each(|value| write!(out, " {value}"))?;
            }
        }
        out.write_char(')')
    }
}

impl InRule<'_, Atom> {
    /// Prints the atom. A negated premise needs `with_tilde`, because `not` would test for absence
    /// there.
    fn write(&self, out: &mut Formatter<'_>, with_tilde: bool) -> fmt::Result {
        let Self(atom, variables) = *self;
        let (arguments, bounds) = atom.columns.split_at(atom.arity());
        let (not, tilde) = (atom.negated && !with_tilde, atom.negated && with_tilde);
        let window = atom.windowed.then_some(bounds);
        LiteralSyntax { predicate: &atom.predicate, arguments, window, not, tilde }
            .write(out, |out, column| InRule(column, variables).fmt(out))
    }
}

impl Display for InRule<'_, Atom> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.write(out, false)
    }
}

impl Display for InRule<'_, Premise> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(premise, variables) = *self;
        let (keyword, atom) = match premise {
            Premise::Holds(atom) => return InRule(atom, variables).write(out, true),
            Premise::Unless(atom) => ("unless", atom),
            Premise::UnlessOrDenied(atom) => ("not", atom),
            Premise::Bind(target, value) => {
                let target = &variables[target.index()];
                return write!(out, "(bind {target} {})", InRule(value, variables));
            }
            Premise::Compare(comparison, _, sides) => {
                let [left, right] = sides.each_ref().map(|side| InRule(side, variables));
                return write!(out, "({} {left} {right})", comparison_name(*comparison));
            }
            Premise::Clock(deadline) => {
                let (comparison, value) = (deadline.comparison, InRule(&deadline.value, variables));
                return match deadline.is_mirrored {
                    true => {
                        write!(out, "({} {value} (now))", comparison_name(comparison.mirrored()))
                    }
                    false => write!(out, "({} (now) {value})", comparison_name(comparison)),
                };
            }
            Premise::Test(condition) => return InRule(&**condition, variables).fmt(out),
            Premise::Or(cases) => {
                out.write_str("(or")?;
                cases
                    .iter()
                    .try_for_each(|case| write!(out, " {}", Conjunction(case, variables)))?;
                return out.write_char(')');
            }
            Premise::UnlessAll(body) => {
                out.write_str("(unless ")?;
                conjunction_to(out, body, variables)?;
                return out.write_char(')');
            }
            Premise::Aggregate(aggregate) => return InRule(&**aggregate, variables).fmt(out),
        };
        write!(out, "({keyword} ")?;
        InRule(atom, variables).write(out, true)?;
        out.write_char(')')
    }
}

impl Display for InRule<'_, Condition> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(Condition { operator, operands, negated }, variables) = *self;
        write!(out, "(test {}({}", if *negated { "(not " } else { "" }, operator.name())?;
        operands.iter().try_for_each(|one| write!(out, " {}", InRule(one, variables)))?;
        out.write_str(if *negated { ")))" } else { "))" })
    }
}

/// `:distinct` shows the tuple of a gringo aggregate to people. The SPL parser does not accept it.
impl Display for InRule<'_, Aggregate> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(aggregate @ Aggregate { operation, initial, tuple, .. }, variables) = *self;
        let result = &variables[aggregate.result.index()];
        let (value, body) =
            (InRule(&aggregate.value, variables), Conjunction(&aggregate.body, variables));
        if tuple.is_none() && (initial.is_some() || aggregate.needs_rows) {
            let step = match operation {
                Aggregation::Minimum => "min",
                Aggregation::Maximum => "max",
                _ => "+",
            };
            write!(out, "(bind {result} (fold {step} {value} :from {body} ")?;
            return match initial {
                Some(initial) => write!(out, ":initial {initial}))"),
                None => out.write_str(":require-nonempty))"),
            };
        }
        write!(out, "(agg {result} {} ", aggregation_name(*operation))?;
        let is_bare_count = *operation == Aggregation::Count
            && aggregate.value == Expression::Constant(Term::integer(1));
        if !is_bare_count {
            write!(out, "{value} ")?;
        }
        body.fmt(out)?;
        if let Some(tuple) = tuple {
            out.write_str(" :distinct")?;
            tuple.iter().try_for_each(|part| write!(out, " {}", InRule(part, variables)))?;
        }
        out.write_char(')')
    }
}

/// Premises that must all be met, with the text of each of the rule's variables.
struct Conjunction<'a>(&'a [Premise], &'a [String]);

impl Display for Conjunction<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self([], _) => out.write_str("()"),
            Self([only], variables) => InRule(only, variables).fmt(out),
            Self(several, variables) => conjunction_to(out, several, variables),
        }
    }
}

fn conjunction_to(out: &mut Formatter<'_>, body: &[Premise], variables: &[String]) -> fmt::Result {
    out.write_str("(and")?;
    body.iter().try_for_each(|one| write!(out, " {}", InRule(one, variables)))?;
    out.write_char(')')
}

/// Prints the whole statement, naming each key variable after its position.
impl Display for Unique {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let arguments = (1..).zip(&self.is_key).map(|(place, is_key)| match is_key {
            true => PatternTerm::Variable(Symbol::new(&format!("key{place}"))),
            false => PatternTerm::Wildcard,
        });
        let (predicate, arguments) = (self.predicate.clone(), arguments.collect());
        write!(out, "(unique {})", Pattern { predicate, arguments, negated: false, window: None })
    }
}

impl Display for InRule<'_, (&Rule, &str)> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self(&(rule, label), variables) = *self;
        out.write_str(match rule.kind {
            RuleKind::Strict => "(always ",
            RuleKind::Defeasible => "(normally ",
            RuleKind::Defeater => "(except ",
            RuleKind::Constraint => "(never ",
        })?;
        if !label.is_empty() {
            write!(out, "{} ", Label(label))?;
        }
        Conjunction(&rule.body, variables).fmt(out)?;
        if let Some(head) = &rule.head {
            out.write_char(' ')?;
            InRule(head, variables).write(out, false)?;
        }
        out.write_char(')')
    }
}

/// Prints a label as a rule or a `prefer` has to spell it.
pub(crate) struct Label<'a>(pub &'a str);

impl Display for Label<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        name_to(out, self.0, Keyword::is_reserved_label(self.0))
    }
}
