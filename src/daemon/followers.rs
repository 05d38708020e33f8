//! The fact in which a PostgreSQL follower stores its position. The daemon only reads such facts,
//! for its status and its metrics.

use super::clock::system_time;
use super::error::clip;
use crate::store::{Snapshot, StoreError};
use crate::theory::{Literal, Pattern, PatternTerm, Symbol, Term};

/// Any client can assert these facts, so these limits keep the status and the metrics small.
const MAX_LISTED: usize = 100;
const MAX_PROBLEM_BYTES: usize = 4000;

#[derive(Clone)]
pub(crate) struct FollowerRecord {
    pub name: String,
    /// The facts include every transaction that committed before this position in PostgreSQL's log.
    pub position: u64,
    /// PostgreSQL's time at that position, in milliseconds since the Unix epoch.
    pub time: i64,
    /// Why the position does not advance. It is empty while the follower runs.
    pub problem: String,
    /// What the facts were made from, in a form that only the follower reads.
    pub origin: String,
}

impl FollowerRecord {
    pub const PREDICATE: &str = "postgres-follower";
    pub const DECLARATION: &str = "(predicate postgres-follower ((name symbol) (position integer) \
        (time integer) (problem symbol) (origin symbol)))";

    /// Whether a name is fit for a replication slot, and for the label of a metric.
    pub fn is_name(text: &str) -> bool {
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
        (1..=55).contains(&text.len()) && text.bytes().all(is_allowed)
    }

    /// Matches the facts of one follower, or of all.
    pub fn pattern(name: Option<&str>) -> Pattern {
        let mut arguments = vec![PatternTerm::Wildcard; 5];
        if let Some(name) = name {
            arguments[0] = PatternTerm::Given(Term::symbol(name));
        }
        Pattern { predicate: Symbol::new(Self::PREDICATE), arguments, negated: false, window: None }
    }

    pub fn to_fact(&self) -> Literal {
        let arguments = vec![
            Term::symbol(&self.name),
            Term::integer(self.position.cast_signed()),
            Term::integer(self.time),
            Term::symbol(&self.problem),
            Term::symbol(&self.origin),
        ];
        Literal { predicate: Symbol::new(Self::PREDICATE), arguments, ..Literal::default() }
    }

    pub fn from_fact(fact: &Literal) -> Option<Self> {
        let text = |index: usize| match fact.arguments.get(index)? {
            Term::Symbol(text) => Some(text.as_str().to_owned()),
            _ => None,
        };
        let integer = |index: usize| match fact.arguments.get(index)? {
            Term::Number(number) => number.magnitude().as_i64(),
            _ => None,
        };
        Some(Self {
            name: text(0).filter(|it| Self::is_name(it))?,
            position: integer(1)?.cast_unsigned(),
            time: integer(2)?,
            problem: text(3)?,
            origin: text(4)?,
        })
    }

    /// The followers of a database, in the order of their names.
    pub fn list(snapshot: &Snapshot) -> Result<Vec<Self>, StoreError> {
        let (pattern, mut records) = (Self::pattern(None), Vec::new());
        let mut matches = snapshot.matches(Some(&pattern), &[])?;
        for _ in 0..MAX_LISTED {
            let Some((fact, _)) = matches.next_match()? else { break };
            records.extend(Self::from_fact(&fact));
        }
        records.iter_mut().for_each(|it| clip(&mut it.problem, MAX_PROBLEM_BYTES));
        records.sort_by(|left, right| left.name.cmp(&right.name));
        Ok(records)
    }

    /// How old the state of PostgreSQL is that the facts are known to equal, in milliseconds.
    pub fn lag(&self) -> u64 {
        system_time().saturating_sub(self.time).try_into().unwrap_or(0)
    }
}
