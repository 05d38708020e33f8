//! Writes facts together with the follower's position.
//!
//! The position is itself a fact. Each write replaces that fact, on the condition that it is still
//! the one that this process wrote or read. A repeated write, or a write by a second follower,
//! therefore changes nothing.

use serde::{Deserialize, Serialize};

use super::slot::FollowerName;
use crate::daemon::{FollowerRecord, system_time};
use crate::grpc::client::{Client, ClientError, Edit, View};
use crate::grpc::{literals, proto};
use crate::postgres::client::Lsn;
use crate::postgres::error::{Error, Result};
use crate::theory::{Diagnostic, Literal};

/// What the facts were made from. A follower resumes only if all of it still holds.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Origin {
    pub database: String,
    pub timeline: String,
    pub predicates: Vec<String>,
    /// A digest of each table's definition and declaration.
    pub definitions: Vec<u64>,
    pub checksum: u64,
}

impl Origin {
    fn of(record: &FollowerRecord) -> Self {
        serde_json::from_str(&record.origin).unwrap_or_default()
    }
}

/// A point in the stream: the log position, PostgreSQL's time, and the checksum of the rows.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub lsn: Lsn,
    pub time: i64,
    pub checksum: u64,
}

/// The position that is stored in Ceteris.
pub(super) struct Position {
    record: FollowerRecord,
}

impl Position {
    /// Reads the follower's position, or stores an empty one.
    pub fn claim(ceteris: &Client, name: &FollowerName, origin: &Origin) -> Result<Self> {
        let is_own = |it: &FollowerRecord| it.name == name.as_str();
        let (mut own, others): (Vec<_>, Vec<_>) = records(ceteris)?.into_iter().partition(is_own);
        check_owners(&others, name, origin)?;
        if let (Some(record), []) = (own.pop(), &own[..]) {
            if Origin::of(&record).database != origin.database {
                return Err(Error::refused(format!(
                    "the follower `{name}` has followed another PostgreSQL database; give this one \
                     another --name, or run `ceteris postgres unfollow` first"
                )));
            }
            return Ok(Self { record });
        }
        let record = FollowerRecord {
            name: name.to_string(),
            position: 0,
            time: system_time(),
            problem: "the first snapshot is not complete".into(),
            origin: encode(origin),
        };
        let edit = Edit { assert: vec![record.to_fact().to_string()], ..removal(name) };
        ceteris.apply(edit).map_err(with_setup_hint)?;
        // Of two followers that start at once, at least one sees the other now.
        check_owners(&records(ceteris)?, name, origin)?;
        Ok(Self { record })
    }

    pub fn lsn(&self) -> Lsn {
        Lsn(self.record.position)
    }

    pub fn origin(&self) -> Origin {
        Origin::of(&self.record)
    }

    /// Makes one revision of `facts`, `edit` and the new position.
    pub fn advance(
        &mut self,
        ceteris: &Client,
        (facts, edit): (Vec<Literal>, Edit),
        (origin, point): (&Origin, Point),
        progress: impl Fn(f64) + Send + Sync + 'static,
    ) -> Result<proto::Commit> {
        let record = FollowerRecord {
            name: self.record.name.clone(),
            position: point.lsn.0,
            time: point.time,
            problem: String::new(),
            origin: encode(&Origin { checksum: point.checksum, ..origin.clone() }),
        };
        let mut commit = ceteris.import(facts, self.replacement(&record, edit), progress)?;
        self.record = record;
        for warning in commit.warnings.drain(..) {
            tracing::warn!("{}", Diagnostic::from(warning));
        }
        Ok(commit)
    }

    /// Shows in the daemon's status why the position does not advance.
    pub fn report(&mut self, ceteris: &Client, problem: &Error) -> Result<()> {
        self.set_problem(ceteris, format!("{:.2000}", problem.to_string()))
    }

    pub fn clear_problem(&mut self, ceteris: &Client) -> Result<()> {
        self.set_problem(ceteris, String::new())
    }

    fn set_problem(&mut self, ceteris: &Client, problem: String) -> Result<()> {
        if problem != self.record.problem {
            let record = FollowerRecord { problem, ..self.record.clone() };
            ceteris.apply(self.replacement(&record, Edit::default()))?;
            self.record = record;
        }
        Ok(())
    }

    fn replacement(&self, record: &FollowerRecord, mut edit: Edit) -> Edit {
        let former = self.record.to_fact().to_string();
        edit.assert.push(record.to_fact().to_string());
        edit.retract.push(former.clone());
        let note = format!("PostgreSQL follower {} at {}", record.name, Lsn(record.position));
        Edit { if_proved: vec![former], note, ..edit }
    }
}

/// Retracts the follower's position, and returns whether there was one. The other facts stay.
pub(crate) fn forget_position(ceteris: &Client, name: &FollowerName) -> Result<bool> {
    let exists = records(ceteris)?.iter().any(|it| it.name == name.as_str());
    if exists {
        ceteris.apply(removal(name))?;
    }
    Ok(exists)
}

/// Passes on each fact that matches a pattern.
pub(super) fn visit_facts(
    ceteris: &Client,
    pattern: String,
    mut visit: impl FnMut(Literal),
) -> Result<(), ClientError> {
    for page in ceteris.query(Some(pattern), false, View::default(), |_| {}) {
        let facts = page?.items.into_iter().filter(|it| it.verdict() == proto::Verdict::Definite);
        let facts = facts.filter_map(|it| literals::replied(it.literal?));
        facts.filter(|it| it.window.is_none()).for_each(&mut visit);
    }
    Ok(())
}

fn records(ceteris: &Client) -> Result<Vec<FollowerRecord>> {
    let (pattern, mut records) = (FollowerRecord::pattern(None).to_string(), Vec::new());
    visit_facts(ceteris, pattern, |fact| records.extend(FollowerRecord::from_fact(&fact)))
        .map_err(with_setup_hint)?;
    Ok(records)
}

/// Two followers of one predicate would undo each other's changes.
fn check_owners(records: &[FollowerRecord], name: &FollowerName, origin: &Origin) -> Result<()> {
    for other in records.iter().filter(|it| it.name != name.as_str()) {
        let taken = Origin::of(other).predicates;
        if let Some(predicate) = origin.predicates.iter().find(|it| taken.contains(it)) {
            return Err(Error::refused(format!(
                "the follower `{0}` already writes `{predicate}`; to replace it, run \
                 `ceteris postgres unfollow --name {0}`",
                other.name
            )));
        }
    }
    Ok(())
}

fn removal(name: &FollowerName) -> Edit {
    let pattern = FollowerRecord::pattern(Some(name.as_str()));
    Edit { retract_matching: vec![pattern.to_string()], ..Edit::default() }
}

fn encode(origin: &Origin) -> String {
    serde_json::json!(origin).to_string()
}

fn with_setup_hint(error: ClientError) -> Error {
    let hint = match error.reason.as_deref() {
        Some("INVALID_INPUT") => format!("add this to a theory: {}", FollowerRecord::DECLARATION),
        Some("NOT_ALLOWED") => {
            format!("the token must read, and write the facts of `{}`", FollowerRecord::PREDICATE)
        }
        _ => return error.into(),
    };
    Error::from(error).with_hint(hint)
}
