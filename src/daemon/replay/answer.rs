//! The answer to a replayed question, and how two answers differ.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::value::RawValue;

use crate::theory::{Literal, Verdict};

/// A description names at most this many of the literals or rows that differ.
const MAX_DESCRIBED: usize = 3;

/// What a caller learns about a literal that is not plainly unproved, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    Undecided,
    /// Proved, in an answer that depends on a doubt. Only some callers act on such an answer.
    Doubtful,
    Proved,
}

pub(super) type Standings = BTreeMap<Literal, Standing>;

pub(super) fn standings(
    verdicts: impl IntoIterator<Item = (Literal, Verdict)>,
    has_doubts: bool,
) -> Standings {
    let standing = |(literal, verdict)| match verdict {
        Verdict::Unproved => None,
        Verdict::Undecided => Some((literal, Standing::Undecided)),
        _ if has_doubts => Some((literal, Standing::Doubtful)),
        _ => Some((literal, Standing::Proved)),
    };
    verdicts.into_iter().filter_map(standing).collect()
}

/// The keys that have different values in two maps.
pub(super) fn differing<K: Ord, V: PartialEq>(
    [one, other]: [&BTreeMap<K, V>; 2],
) -> impl Iterator<Item = &K> {
    let keys = BTreeSet::from_iter(one.keys().chain(other.keys()));
    keys.into_iter().filter(move |key| one.get(key) != other.get(key))
}

#[derive(PartialEq, Eq)]
pub(super) enum Answer {
    /// The literals of a Check, the matches of a Query, or the rows of a Select.
    Literals(Standings),
    /// The output document of a decision.
    Output(String),
    /// The error that the caller gets.
    Refused(String),
}

/// The result of asking one question in both versions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Same,
    /// Both versions refuse the question.
    Refused,
    /// One answer can both gain and lose, or do neither.
    Changed {
        gains: bool,
        loses: bool,
    },
}

/// The fields of an output document, each with its value as JSON text.
fn fields(output: &str) -> BTreeMap<String, &str> {
    let fields: BTreeMap<String, &RawValue> = serde_json::from_str(output).unwrap_or_default();
    fields.into_iter().map(|(name, value)| (name, value.get())).collect()
}

impl Answer {
    pub fn compare([before, after]: [&Self; 2]) -> Comparison {
        match (before, after) {
            (Self::Refused(_), Self::Refused(_)) => Comparison::Refused,
            _ if before == after => Comparison::Same,
            _ => Comparison::Changed {
                gains: after.grants_more_than(before),
                loses: before.grants_more_than(after),
            },
        }
    }

    /// Whether this answer proves a literal, or sets an output to `true`, where `other` does not.
    fn grants_more_than(&self, other: &Self) -> bool {
        match self {
            Self::Literals(own) => own.iter().any(|(literal, &standing)| {
                standing > other.standing(literal).unwrap_or(Standing::Undecided)
            }),
            Self::Output(own) => {
                let others = other.fields();
                fields(own).iter().any(|it| *it.1 == "true" && others.get(it.0) != Some(it.1))
            }
            Self::Refused(_) => false,
        }
    }

    fn standing(&self, literal: &Literal) -> Option<Standing> {
        if let Self::Literals(all) = self { all.get(literal).copied() } else { None }
    }

    fn fields(&self) -> BTreeMap<String, &str> {
        if let Self::Output(output) = self { fields(output) } else { BTreeMap::new() }
    }

    pub fn literals(&self) -> Standings {
        if let Self::Literals(all) = self { all.clone() } else { Standings::new() }
    }

    /// Describes the parts of this answer in which `other` differs.
    pub fn describe(
        &self,
        other: &Self,
        word: impl Fn(&Literal, Option<Standing>) -> String,
    ) -> String {
        match self {
            Self::Refused(error) => format!("refused: {error}"),
            Self::Output(output) => {
                let (mut own, others) = (fields(output), other.fields());
                own.retain(|name, value| others.get(name) != Some(value));
                let field =
                    |(name, value): (String, _)| format!("{}:{value}", serde_json::json!(name));
                format!("{{{}}}", Vec::from_iter(own.into_iter().map(field)).join(","))
            }
            Self::Literals(own) => {
                let others = other.literals();
                let mut literals = differing([own, &others]);
                let first = literals.by_ref().take(MAX_DESCRIBED);
                let mut parts = Vec::from_iter(first.map(|it| word(it, self.standing(it))));
                match (parts.len(), literals.count()) {
                    (0, _) => parts.push("nothing is proved".to_owned()),
                    (_, 0) => {}
                    (_, more) => parts.push(format!("and {more} more")),
                }
                parts.join(", ")
            }
        }
    }
}
