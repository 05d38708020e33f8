//! Reads a cell of a decision table as a *unary test*, in the notation of DMN.
//!
//! The reader is strict. A cell that looks like a mistyped comparison or range is unreadable, and is
//! never taken for a symbol that no value would equal.

use smallvec::SmallVec;

use crate::theory::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use crate::theory::{Comparison, Numeral, Order, Term, Undefined, compare, starts_with_date};

const UNREADABLE: Undefined =
    Undefined::Malformed("a test such as `-`, `Gold`, `>=18`, `[1..5)` or `not(\"A\",\"B\")`");

/// The comparisons that a value must all pass: none for `-`, two for a range, and otherwise one.
type Alternative = SmallVec<[(Comparison, Term); 2]>;

/// A value fits if it passes one of the alternatives or, if the test is negated, none of them.
pub(crate) struct UnaryTest {
    pub alternatives: SmallVec<[Alternative; 2]>,
    pub is_negated: bool,
}

pub(super) fn fits(operands: &[Term]) -> Result<bool, Undefined> {
    UnaryTest::read(&operands[1])?.admits(&operands[0])
}

impl Term {
    pub(crate) fn as_unary_test(&self) -> Result<UnaryTest, Undefined> {
        UnaryTest::read(self)
    }
}

impl UnaryTest {
    pub fn read(cell: &Term) -> Result<Self, Undefined> {
        let only = |alternative| Self {
            alternatives: [alternative].into_iter().collect(),
            is_negated: false,
        };
        let text = match cell {
            Term::Number(_) => return Ok(only([(Equal, cell.clone())].into_iter().collect())),
            Term::Symbol(text) => text.trim(),
            Term::Null(_) => return Err(UNREADABLE),
        };
        if matches!(text, "" | "-") {
            return Ok(only(Alternative::new()));
        }
        let negated = text.strip_prefix("not").and_then(|it| it.trim_start().strip_prefix('('));
        let list = negated.map_or(Some(text), |it| it.strip_suffix(')'));
        let alternatives = list.and_then(|it| Reader(it).alternatives()).ok_or(UNREADABLE)?;
        Ok(Self { alternatives, is_negated: negated.is_some() })
    }

    /// An alternative that cannot be compared with the value matters only if no other one passes.
    fn admits(&self, value: &Term) -> Result<bool, Undefined> {
        let mut outcome = Ok(self.is_negated);
        for alternative in &self.alternatives {
            let passes = alternative.iter().try_fold(true, |passes, (comparison, operand)| {
                Ok(compare(*comparison, Order::Natural, value, operand)? && passes)
            });
            match passes {
                Ok(true) => return Ok(!self.is_negated),
                Ok(false) => {}
                Err(cause) => outcome = Err(cause),
            }
        }
        outcome
    }
}

/// The part of a cell that has not been read yet.
struct Reader<'t>(&'t str);

impl Reader<'_> {
    fn alternatives(mut self) -> Option<SmallVec<[Alternative; 2]>> {
        let mut alternatives = SmallVec::new();
        loop {
            alternatives.push(self.alternative()?);
            if self.take(&[(",", ())]).is_none() {
                return self.0.trim().is_empty().then_some(alternatives);
            }
        }
    }

    fn alternative(&mut self) -> Option<Alternative> {
        let mut comparisons = Alternative::new();
        if let Some(lower) = self.take(&[("[", GreaterOrEqual), ("(", Greater), ("]", Greater)]) {
            let start = self.endpoint()?;
            self.take(&[("..", ())])?;
            let end = self.endpoint()?;
            let upper = self.take(&[("]", LessOrEqual), (")", Less), ("[", Less)])?;
            compare(LessOrEqual, Order::Natural, &start, &end).ok().filter(|&it| it)?;
            comparisons.extend([(lower, start), (upper, end)]);
        } else if let Some(comparison) =
            self.take(&[("<=", LessOrEqual), ("<", Less), (">=", GreaterOrEqual), (">", Greater)])
        {
            comparisons.push((comparison, self.endpoint()?));
        } else {
            let comparison = self.take(&[("=", Equal), ("!=", NotEqual)]).unwrap_or(Equal);
            comparisons.push((comparison, self.value()?));
        }
        Some(comparisons)
    }

    /// Consumes the first of these tokens that comes next, and returns its meaning.
    fn take<T: Copy>(&mut self, tokens: &[(&str, T)]) -> Option<T> {
        let text = self.0.trim_start();
        let (rest, meaning) = tokens
            .iter()
            .find_map(|&(token, meaning)| Some((text.strip_prefix(token)?, meaning)))?;
        self.0 = rest;
        Some(meaning)
    }

    /// Reads the operand of an ordering, which is a number, a date or a quoted text. `>18 years`
    /// would otherwise compare as text.
    fn endpoint(&mut self) -> Option<Term> {
        let is_quoted = self.0.trim_start().starts_with('"');
        self.value().filter(|term| match term {
            Term::Symbol(text) => is_quoted || starts_with_date(text),
            // In `>=1,500` the comma more likely belongs to the number than to a list.
            _ => !matches!(self.0.as_bytes(), [b',', b'0'..=b'9', ..]),
        })
    }

    fn value(&mut self) -> Option<Term> {
        if self.take(&[("\"", ())]).is_some() {
            return self.rest_of_quoted();
        }
        let is_end = |&(at, character): &(usize, char)| {
            ",()[]<>=\"".contains(character) || self.0[at..].starts_with("..")
        };
        let end = self.0.char_indices().find(is_end).map_or(self.0.len(), |(at, _)| at);
        let word = self.0[..end].trim();
        self.0 = &self.0[end..];
        let is_typographic =
            word.starts_with(['–', '—', '−']) || word.contains(['≤', '≥', '≠', '“', '”', '„', '…']);
        match Numeral::of(word) {
            _ if matches!(word, "" | "-") || is_typographic => None,
            // A code such as `007` needs quotes, because `1,000` must not be read as 1 and 0.
            Some(_) if Numeral::has_leading_zeros(word) => None,
            Some(numeral) => numeral.read(word).map(Term::Number),
            None => Some(Term::symbol(word)),
        }
    }

    fn rest_of_quoted(&mut self) -> Option<Term> {
        let (mut text, mut characters) = (String::new(), self.0.chars());
        loop {
            text.push(match characters.next()? {
                '"' => break,
                '\\' => characters.next().filter(|it| matches!(it, '"' | '\\'))?,
                character => character,
            });
        }
        self.0 = characters.as_str();
        Some(Term::symbol(&text))
    }
}
