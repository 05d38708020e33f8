//! The characters and words that have a meaning in SPL. The parser and the printer share these
//! definitions.

use crate::theory::{Aggregation, Comparison};

/// Whether a byte is an ASCII character that may appear in an unquoted word.
#[inline]
pub(crate) fn is_plain_ascii(byte: u8) -> bool {
    static PLAIN: [bool; 256] = {
        let mut plain = [false; 256];
        let mut byte = b'!';
        while byte <= b'~' {
            plain[byte as usize] = !matches!(byte, b'(' | b')' | b'"' | b';' | b',');
            byte += 1;
        }
        plain
    };
    PLAIN[usize::from(byte)]
}

/// Whether a character is white space. Byte-order marks count, because concatenating files leaves
/// them inside the text.
pub(crate) fn is_space(character: char) -> bool {
    character.is_whitespace() || character == '\u{feff}'
}

/// Whether a character could control a terminal, or hide or reorder the text around it.
pub(crate) fn is_invisible(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A name and a hint for a character that is nearly always a mistake in an unquoted word.
pub(crate) fn forbidden_character(character: char) -> Option<(&'static str, &'static str)> {
    match character {
        ',' => Some(("a comma", "separate arguments with spaces; put text with commas in quotes")),
        '\u{2018}'..='\u{201f}' => Some(("a curly quote", "put text in straight quotes: \"…\"")),
        '\u{1b}' => Some(("a terminal's colour code", "save the text without colours")),
        _ if is_invisible(character) => Some(("an invisible character", "delete it")),
        _ => None,
    }
}

macro_rules! statements {
    ($($kind:ident $($word:literal)+;)*) => {
        /// The kind of a statement, which its first word selects.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub(crate) enum StatementKind {
            $($kind,)*
        }

        static STATEMENT_WORDS: &[(&str, StatementKind)] = &[$($(($word, StatementKind::$kind),)+)*];
    };
}

// Each row has a kind and the words that select it. Words are searched in order, so the most
// frequent come first. A row reserves nothing: the word can still be a predicate or a label.
statements! {
    Given "given";
    Normally "normally";
    Always "always";
    Except "except";
    Prefer "prefer";
    Never "never";
    Unique "unique";
    Claims "claims";
    Meta "meta";
    Predicate "predicate";
    Columns "columns";
    Define "define";
    Scenario "scenario";
    Input "input";
    Sealed "sealed";
    OnDemand "on-demand";
    Decision "decision";
    Trust "trusts" "decays" "threshold";
}

impl StatementKind {
    pub fn words() -> impl Iterator<Item = &'static str> {
        STATEMENT_WORDS.iter().map(|entry| entry.0)
    }

    pub fn of(word: &str) -> Option<Self> {
        STATEMENT_WORDS
            .iter()
            .find(|(name, _)| word.eq_ignore_ascii_case(name))
            .map(|entry| entry.1)
    }

    /// Whether the statement is a fact, a rule or a priority. Only chunks that consist of these
    /// are parsed in parallel. Any other statement is parsed after all the text before it.
    pub fn is_parallel(self) -> bool {
        use StatementKind::{Always, Except, Given, Never, Normally, Prefer};
        matches!(self, Given | Always | Normally | Except | Never | Prefer)
    }

    /// Whether a list that starts with this word is the value of a preceding `:key` in `claims`.
    ///
    /// The answer must be true for every new kind, because a stored theory may use such a value.
    pub fn can_be_claim_value(self) -> bool {
        use StatementKind::{Claims, Meta, Predicate, Trust};
        !self.is_parallel() && !matches!(self, Claims | Meta | Predicate | Trust)
    }

    /// Whether the formatter gives each list inside the statement a line of its own.
    pub fn is_block(self) -> bool {
        matches!(self, Self::Claims | Self::Scenario | Self::Decision)
    }

    pub fn is_rule(word: &str) -> bool {
        matches!(Self::of(word), Some(Self::Always | Self::Normally | Self::Except))
    }
}

/// A word that has a special meaning in the position of a predicate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keyword {
    And,
    Not,
    Unless,
    During,
    Bind,
    Compare(Comparison),
    /// The functions and aggregations whose names are reserved. This list must not grow, because a
    /// stored theory could use a new name as a predicate.
    Compute,
    Or,
    Modal,
    Aggregate,
}

impl Keyword {
    pub fn of(word: &str) -> Option<Self> {
        // Most names are ruled out by their length or by ending in a digit.
        if word.len() > "forbidden".len() || word.as_bytes().last()?.is_ascii_digit() {
            return None;
        }
        Some(match word {
            "<" => Self::Compare(Comparison::Less),
            "<=" => Self::Compare(Comparison::LessOrEqual),
            ">" => Self::Compare(Comparison::Greater),
            ">=" => Self::Compare(Comparison::GreaterOrEqual),
            "=" => Self::Compare(Comparison::Equal),
            "!=" => Self::Compare(Comparison::NotEqual),
            "+" | "-" | "*" | "/" | "div" | "rem" | "**" | "abs" | "min" | "max" | "sum"
            | "count" | "avg" | "round" | "floor" | "ceil" => Self::Compute,
            "or" => Self::Or,
            "must" | "may" | "forbidden" => Self::Modal,
            "agg" | "fold" => Self::Aggregate,
            _ if word.eq_ignore_ascii_case("and") => Self::And,
            _ if word.eq_ignore_ascii_case("not") => Self::Not,
            _ if word.eq_ignore_ascii_case("unless") => Self::Unless,
            _ if word.eq_ignore_ascii_case("during") => Self::During,
            _ if word.eq_ignore_ascii_case("bind") => Self::Bind,
            _ => return None,
        })
    }

    /// Whether the word can be neither a predicate nor a label.
    pub fn is_reserved(self) -> bool {
        matches!(self, Self::Bind | Self::Compare(_) | Self::Compute)
    }

    pub fn is_reserved_label(word: &str) -> bool {
        Self::of(word.trim_start_matches('~')).is_some_and(Self::is_reserved)
    }

    /// Whether the word is an ordinary predicate when it has this many arguments.
    pub fn is_predicate_with(self, arity: usize) -> bool {
        match self {
            Self::Modal => arity != 1,
            Self::Or | Self::Aggregate => arity == 0,
            _ => false,
        }
    }
}

/// The names of the aggregations. The printer uses the first name of each.
pub(crate) const AGGREGATIONS: [(&str, Aggregation); 8] = [
    ("sum", Aggregation::Sum),
    ("count", Aggregation::Count),
    ("count-distinct", Aggregation::CountDistinct),
    ("avg", Aggregation::Average),
    ("min-of", Aggregation::Minimum),
    ("max-of", Aggregation::Maximum),
    ("min", Aggregation::Minimum),
    ("max", Aggregation::Maximum),
];

pub(crate) fn aggregation_name(operation: Aggregation) -> &'static str {
    AGGREGATIONS.iter().find(|entry| entry.1 == operation).map_or("", |entry| entry.0)
}

pub(crate) fn comparison_name(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
        Comparison::Equal => "=",
        Comparison::NotEqual => "!=",
    }
}
