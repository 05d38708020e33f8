//! The Replay RPC, which counts the answers in a decision log that a change would alter.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use hashbrown::HashMap;
use tonic::{Status, Streaming};

use super::Call;
use super::log_line::LogLine;
use crate::daemon::replay::{Comparison, Question, Sample, Versions};
use crate::daemon::{Error, Phase, Reason, Trial, clip};
use crate::grpc::{Wire, json, proto, schema};
use crate::syntax::ParseOptions;
use crate::theory::{Diagnostic, Position};

/// A line holds a request of at most 8 MiB and a reply of at most 4 MiB, with JSON's escapes.
const MAX_LINE_BYTES: usize = 32 << 20;
/// The number of samples of each kind of change, and of failures that are described.
const MAX_SAMPLES: usize = 3;
const MAX_FAILURE_BYTES: usize = 500;
/// The results of this many distinct questions are remembered, in about 4 MB.
const MAX_REMEMBERED: usize = 100_000;
/// A replay returns its read permit this often, so that other reads get their turn.
const TURN: Duration = Duration::from_millis(20);

impl Call {
    pub(super) async fn replay(
        self,
        messages: Streaming<Bytes>,
    ) -> Result<proto::ReplayResponse, Status> {
        self.database.catch_up(false).await?;
        tokio::select! {
            reply = self.read_log(messages) => reply,
            () = self.database.reached(Phase::Stopping) => Err(Error::stopping().into()),
        }
    }

    async fn read_log(
        &self,
        mut messages: Streaming<Bytes>,
    ) -> Result<proto::ReplayResponse, Status> {
        let mut message = next(&mut messages).await?;
        let write = self.parse_write(message.change.take().unwrap_or_default()).await?;
        let mut trial = Trial::new(self.database.clone(), write)?;
        let (mut tally, mut unfinished) = (Tally::new(self), BytesMut::new());
        loop {
            let proto::ReplayRequest { change: None, log, last } = message else {
                let cause = "only the first message may have a `change`";
                return Err(Error::new(Reason::InvalidInput, cause).into());
            };
            let whole = match log.iter().rposition(|&it| it == b'\n') {
                _ if last => unfinished.len() + log.len(),
                Some(end) => unfinished.len() + end + 1,
                None => 0,
            };
            unfinished.extend_from_slice(&log);
            tally =
                self.replay_lines(tally, &mut trial, unfinished.split_to(whole).freeze()).await?;
            if last {
                return Ok(tally.reply);
            } else if unfinished.len() > MAX_LINE_BYTES {
                let cause = format!("it has more than {MAX_LINE_BYTES} bytes");
                return Err(malformed(tally.line.saturating_add(1), &cause).into());
            }
            message = next(&mut messages).await?;
        }
    }

    async fn replay_lines(
        &self,
        mut tally: Tally,
        trial: &mut Trial,
        mut lines: Bytes,
    ) -> Result<Tally, Error> {
        let versions = Arc::new(trial.versions().await?);
        if tally.reply.revision != versions.revision() {
            tally.reply.revision = versions.revision();
            tally.remembered.clear();
        }
        while !lines.is_empty() {
            let versions = Arc::clone(&versions);
            let take_turn = move || {
                let started = Instant::now();
                loop {
                    let end =
                        lines.iter().position(|&it| it == b'\n').map_or(lines.len(), |it| it + 1);
                    tally.add(&lines.split_to(end), &versions)?;
                    if lines.is_empty() || started.elapsed() >= TURN {
                        return Ok::<_, Error>((tally, lines));
                    }
                }
            };
            (tally, lines) = self.database.run_with_read_permit(take_turn).await??;
        }
        Ok(tally)
    }
}

/// tonic ends a cancelled stream just as it ends a complete one, so only `last` proves that the
/// whole log has arrived.
async fn next(messages: &mut Streaming<Bytes>) -> Result<proto::ReplayRequest, Status> {
    let incomplete = || Error::new(Reason::InvalidInput, "no message had `last` set");
    schema::decode(messages.message().await?.ok_or_else(incomplete)?)
}

fn malformed(line: u32, cause: &str) -> Error {
    let message = format!("this is not a line of a decision log: {cause}");
    let error = Diagnostic::error("invalid-log", message).at("log", Position { line, column: 1 });
    Error::refusal(Reason::InvalidInput, [error])
}

/// The counts so far. Its size does not depend on the length of the log.
struct Tally {
    reply: proto::ReplayResponse,
    /// The number of the line that was read last.
    line: u32,
    /// The results of recent questions, by their fingerprints.
    remembered: HashMap<u128, Comparison>,
    tenant: Option<String>,
    options: ParseOptions,
}

impl Tally {
    fn new(call: &Call) -> Self {
        Self {
            reply: proto::ReplayResponse::default(),
            line: 0,
            remembered: HashMap::new(),
            tenant: call.tenant_name().map(str::to_owned),
            options: call.database.config().parse_options,
        }
    }

    fn add(&mut self, text: &[u8], versions: &Versions) -> Result<(), Error> {
        self.line = self.line.saturating_add(1);
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
        if text.is_empty() {
            return Ok(());
        }
        let text =
            str::from_utf8(text).map_err(|_| malformed(self.line, "it is not UTF-8 text"))?;
        let line: LogLine<'_> = serde_json::from_str(text)
            .map_err(|error| malformed(self.line, &json::syntax_cause(&error)))?;
        match self.compare(&line, versions) {
            Ok(Some(comparison)) => self.count(comparison),
            Ok(None) => self.reply.skipped += 1,
            Err(error) if error.reason == Reason::Internal => return Err(error),
            Err(error) => self.count_failure(error),
        }
        Ok(())
    }

    fn compare(
        &mut self,
        line: &LogLine<'_>,
        versions: &Versions,
    ) -> Result<Option<Comparison>, Error> {
        if line.tenant != self.tenant {
            return Ok(None);
        }
        let fingerprint = line.fingerprint();
        if let Some(&known) = self.remembered.get(&fingerprint) {
            return Ok(Some(known));
        }
        let Some(question) = line.question(self.options)? else { return Ok(None) };
        let comparison = versions.compare(&question)?;
        if let Comparison::Changed { gains, loses } = comparison {
            self.add_sample(&question, (gains, loses), versions)?;
        }
        if self.remembered.len() >= MAX_REMEMBERED {
            self.remembered.clear();
        }
        self.remembered.insert(fingerprint, comparison);
        Ok(Some(comparison))
    }

    fn add_sample(
        &mut self,
        question: &Question,
        (gained, lost): (bool, bool),
        versions: &Versions,
    ) -> Result<(), Error> {
        let samples = &mut self.reply.samples;
        if samples.iter().filter(|it| (it.gained, it.lost) == (gained, lost)).count() < MAX_SAMPLES
        {
            let Sample { question, before, after, rule } = versions.sample(question)?;
            let rule_is_proposed = rule.as_ref().is_some_and(|it| it.1);
            let (line, rule) = (self.line, rule.map(|it| it.0.encode()));
            samples.push(proto::ReplaySample {
                line,
                gained,
                lost,
                question,
                before,
                after,
                rule,
                rule_is_proposed,
            });
        }
        Ok(())
    }

    fn count(&mut self, comparison: Comparison) {
        self.reply.replayed += 1;
        match comparison {
            Comparison::Same => {}
            Comparison::Refused => self.reply.refused += 1,
            Comparison::Changed { gains, loses } => {
                self.reply.changed += 1;
                self.reply.gained += u64::from(gains);
                self.reply.lost += u64::from(loses);
            }
        }
    }

    fn count_failure(&mut self, error: Error) {
        self.reply.failed += 1;
        if self.reply.failures.len() < MAX_SAMPLES {
            let mut message = format!("the answers cannot be compared: {error}");
            clip(&mut message, MAX_FAILURE_BYTES);
            let warning = Diagnostic::warning("not-replayed", message);
            let position = Position { line: self.line, column: 1 };
            self.reply.failures.push((&warning.at("log", position)).into());
        }
    }
}
