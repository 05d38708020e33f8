//! Keeps PostgreSQL tables equal to the proved literals of some predicates.
//!
//! One watch covers all the predicates. Each of its revisions becomes one PostgreSQL transaction,
//! which also stores the revision. If the watch cannot resume from there, or a statement affects
//! other rows than expected, one transaction replaces all rows.

mod table;

use std::convert::Infallible;

use super::client::{self, ConnectOptions, Connection};
use super::error::{Error, ErrorKind, Result};
use super::mapping::{Declarations, Mapping, TableName, every_literal};
use super::retry::{self, Stage};
use crate::grpc::client::Client;
use crate::grpc::{literals, proto};
use table::{Position, PublishedTable, Statement};

/// Returns only if publishing cannot start.
pub(crate) fn publish(postgres: &ConnectOptions, ceteris: &Client, mappings: &[Mapping]) -> Error {
    let mut can_resume = true;
    retry::forever(|stage| {
        let mut publisher = match Publisher::start(postgres, ceteris, mappings, stage) {
            Ok(publisher) => publisher,
            Err(error) => return error,
        };
        let Err(error) = publisher.run(can_resume, stage);
        can_resume =
            error.kind == ErrorKind::Unavailable && (can_resume || *stage == Stage::Running);
        publisher.report(&error);
        error
    })
}

struct Publisher<'a> {
    ceteris: &'a Client,
    sql: Connection,
    declarations: Declarations,
    tables: Vec<PublishedTable>,
}

impl<'a> Publisher<'a> {
    fn start(
        postgres: &ConnectOptions,
        ceteris: &'a Client,
        mappings: &[Mapping],
        stage: &mut Stage,
    ) -> Result<Self> {
        let mut sql = client::connect(postgres)?;
        *stage = Stage::Connected;
        let names = mappings.iter().map(|it| TableName::parse(&mut sql, &it.table));
        let names = names.collect::<Result<Vec<_>>>()?;
        // Locks that are taken in one order cannot deadlock.
        let mut sorted = names.clone();
        sorted.sort();
        if let Some(pair) = sorted.windows(2).find(|it| it[0] == it[1]) {
            return Err(Error::refused(format!("{} is given two predicates", pair[0])));
        }
        sorted.iter().try_for_each(|name| retry::lock(&mut sql, &format!("the table {name}")))?;
        let declarations = Declarations::read(ceteris, mappings.iter().map(|it| &it.predicate))?;
        let tables = names.into_iter().zip(declarations.all.clone());
        let tables =
            tables.map(|(name, it)| PublishedTable::new(name, it)).collect::<Result<_>>()?;
        Ok(Self { ceteris, sql, declarations, tables })
    }

    fn run(&mut self, can_resume: bool, stage: &mut Stage) -> Result<Infallible> {
        // The daemon refuses an on-demand predicate here, before any table is created.
        self.ceteris.stream(self.request(None, false)).map(drop)?;
        let stored = self.tables.iter().map(|it| it.prepare(&mut self.sql));
        let stored = stored.collect::<Result<Vec<_>>>()?;
        let common = stored.iter().all(|it| *it == stored[0]).then(|| stored[0].clone()).flatten();
        let resumed = common.filter(|_| can_resume);
        let mut replaces = resumed.is_none();
        let mut is_in_transaction = false;
        for message in self.ceteris.stream(self.request(resumed, replaces))? {
            let proto::WatchResponse { revision, history_id, changes, partial } = message?;
            let mut statements = Vec::new();
            if !is_in_transaction {
                self.begin()?;
                statements
                    .extend(self.tables.iter().filter(|_| replaces).map(|it| it.delete_all()));
            }
            statements.extend(self.statements_for(changes)?);
            let position = Position { history_id, revision };
            statements
                .extend(self.tables.iter().filter(|_| !partial).map(|it| it.store(&position)));
            self.execute(&statements)?;
            is_in_transaction = partial;
            if !partial {
                self.sql.execute("COMMIT")?;
                if *stage != Stage::Running {
                    tracing::info!(revision, replaced_all_rows = replaces, "publishing");
                }
                (*stage, replaces) = (Stage::Running, false);
            }
        }
        Err(Error::unavailable("the daemon ended the watch"))
    }

    fn request(&self, after: Option<Position>, send_initial: bool) -> proto::WatchRequest {
        let patterns = self.declarations.all.iter().map(every_literal);
        proto::WatchRequest {
            patterns: patterns.map(proto::Literal::from_text).collect(),
            after_revision: after.as_ref().map(|it| it.revision),
            history_id: after.map(|it| it.history_id).unwrap_or_default(),
            send_initial,
        }
    }

    fn begin(&mut self) -> Result<()> {
        self.declarations.check_unchanged(self.ceteris)?;
        let begin = Statement { sql: "BEGIN ISOLATION LEVEL READ COMMITTED".into(), rows: None };
        let checks = self.tables.iter().flat_map(PublishedTable::check_ownership);
        self.execute(&Vec::from_iter([begin].into_iter().chain(checks)))
    }

    fn statements_for(&self, changes: Vec<proto::Change>) -> Result<Vec<Statement>> {
        let is_proved = |it| matches!(it, proto::Verdict::Definite | proto::Verdict::Defeasible);
        let (mut gained, mut lost) = (Vec::new(), Vec::new());
        for change in changes {
            let list = match (is_proved(change.before()), is_proved(change.after())) {
                (false, true) => &mut gained,
                (true, false) => &mut lost,
                _ => continue,
            };
            let literal = change.literal.and_then(literals::replied);
            list.push(literal.ok_or_else(|| Error::refused("cannot read the daemon's reply"))?);
        }
        let mut statements = Vec::new();
        for table in &self.tables {
            let [gained, lost] = [&gained, &lost].map(|all| {
                Vec::from_iter(all.iter().filter(|it| it.predicate == table.declaration.predicate))
            });
            statements.extend(table.delete(&lost)?);
            statements.extend(table.insert(&gained)?);
        }
        Ok(statements)
    }

    fn execute(&mut self, statements: &[Statement]) -> Result<()> {
        let sql = Vec::from_iter(statements.iter().map(|it| it.sql.as_str())).join(";\n");
        let counts = self.sql.execute(&sql)?;
        match statements.iter().zip(counts).all(|(it, count)| it.rows.is_none_or(|it| it == count))
        {
            true => Ok(()),
            false => Err(Error::diverged("a published table does not have the expected rows")),
        }
    }

    /// Shows the problem to the application, if PostgreSQL is still reachable.
    fn report(&mut self, problem: &Error) {
        self.sql.execute("ROLLBACK").ok();
        for table in &self.tables {
            self.sql.execute(&table.report(problem)).ok();
        }
    }
}
