//! The JetStream stream, and the operations that a node needs on it.
//!
//! Nodes use no JetStream consumer, because a consumer would have a failover of its own. The
//! stream's leader republishes each committed entry and barrier, and a node fetches any that it has
//! missed.
//!
//! The subjects of each stream contain a random id. If a log is lost and recreated under the same
//! name, a node of the old log can neither write to the new one nor receive from it.
//!
//! All tenants share a second stream, and with it one Raft group. Each has a *scope* there: a token
//! that follows the first token of every subject, as in `log.SCOPE.entry`.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_nats::jetstream::context::{GetStreamErrorKind, PublishErrorKind};
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::{
    Config, Info, RawMessageError, RawMessageErrorKind, Republish, Stream,
};
use async_nats::jetstream::{self, Context, ErrorCode};
use async_nats::{Client, Subscriber, header};
use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio_util::sync::CancellationToken;

use super::error::{LogError, Result};
use super::versions;

/// How long a request waits for the log before it is refused.
pub(super) const RETRY_TIMEOUT: Duration = Duration::from_secs(4);
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(1);
pub(super) const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// With fewer replicas, the loss of one server can stop the cluster or lose writes.
const SAFE_REPLICAS: usize = 3;

// Subjects, below the prefix of the stream.
pub(super) const ENTRY: &str = "log.entry";
pub(super) const BARRIER: &str = "log.barrier";
/// Matches both entries and barriers.
pub(super) const ORDERED: &str = "log.>";
pub(super) const CHECKPOINT: &str = "checkpoint";
pub(super) const BLOBS: &str = "blob.>";
pub(super) const PUSHED: &str = "pushed.>";
pub(super) const HEARTBEAT: &str = "heartbeat";

#[derive(Clone)]
pub(super) struct LogStream {
    client: Client,
    context: Context,
    stream: Stream<()>,
    stream_name: String,
    cluster: String,
    /// The subject prefix of the stream that this node opened first.
    prefix: Arc<OnceLock<String>>,
    /// `None` in the stream of the default database.
    scope: Option<Arc<str>>,
    /// Cancelled when the node stops using this scope.
    closed: CancellationToken,
}

pub(super) struct StoredMessage {
    pub sequence: u64,
    pub is_entry: bool,
    pub payload: Bytes,
}

impl StoredMessage {
    pub fn of_push(push: async_nats::Message) -> Option<Self> {
        let sequence = push.headers.as_ref()?.get(header::NATS_SEQUENCE)?.as_str().parse().ok()?;
        Some(Self { sequence, is_entry: push.subject.ends_with(".entry"), payload: push.payload })
    }
}

/// Retries while the log is unreachable, for as long as a request may wait.
pub(super) async fn with_retries<T, F: Future<Output = Result<T>>>(
    attempt: impl Fn() -> F,
) -> Result<T> {
    let started = Instant::now();
    loop {
        match attempt().await {
            Err(LogError::Unreachable(_))
                if started.elapsed() < RETRY_TIMEOUT - ATTEMPT_TIMEOUT =>
            {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            outcome => return outcome,
        }
    }
}

/// Adds a timeout, because the NATS client's own timeouts leave out the wait for room in its queue.
async fn with_timeout<T>(call: impl IntoFuture<Output = T>) -> Result<T> {
    let outcome = tokio::time::timeout(ATTEMPT_TIMEOUT, call).await;
    outcome.map_err(|_| LogError::unreachable("NATS does not answer"))
}

fn prefix_of(config: &Config) -> &str {
    config.subjects.iter().find_map(|it| it.strip_suffix(ORDERED)).unwrap_or_default()
}

impl LogStream {
    pub async fn new(client: Client, cluster: &str) -> Result<Self> {
        Self::named(client, cluster, format!("ceteris-{cluster}")).await
    }

    async fn named(client: Client, cluster: &str, stream_name: String) -> Result<Self> {
        let context = jetstream::new(client.clone());
        let stream = context.get_stream_no_info(&stream_name).await;
        let stream = stream.map_err(|error| LogError::Fatal(error.to_string()))?;
        Ok(Self {
            client,
            context,
            stream,
            stream_name,
            cluster: cluster.into(),
            prefix: Arc::default(),
            scope: None,
            closed: CancellationToken::new(),
        })
    }

    /// A scope of the tenants' stream, on the same connection.
    pub async fn scoped(&self, scope: &str) -> Result<Self> {
        let stream_name = format!("ceteris_tenants-{}", self.cluster);
        let stream = match self.scope {
            Some(_) => self.clone(),
            None => Self::named(self.client.clone(), &self.cluster, stream_name).await?,
        };
        Ok(Self { scope: Some(scope.into()), closed: CancellationToken::new(), ..stream })
    }

    pub fn is_scoped(&self) -> bool {
        self.scope.is_some()
    }

    /// Runs a task until the log is closed.
    pub fn spawn(&self, task: impl Future<Output: Send> + Send + 'static) {
        let closed = self.closed.clone();
        tokio::spawn(async move { drop(closed.run_until_cancelled(task).await) });
    }

    /// Ends the tasks, and makes every later request fail.
    pub fn close(&self) {
        self.closed.cancel();
    }

    fn prefix(&self) -> &str {
        self.prefix.get().map_or("", String::as_str)
    }

    fn subject(&self, below: &str) -> String {
        let prefix = self.prefix();
        match (&self.scope, below.split_once('.')) {
            (None, _) => format!("{prefix}{below}"),
            (Some(scope), None) => format!("{prefix}{below}.{scope}"),
            (Some(scope), Some((first, rest))) => format!("{prefix}{first}.{scope}.{rest}"),
        }
    }

    /// Creates the stream if it is missing and `may_create` is set, and checks the stream's
    /// configuration.
    pub async fn open(&self, may_create: bool, replicas: Option<usize>) -> Result<()> {
        self.check_connection()?;
        let (server, name) = (self.client.server_info(), &self.stream_name);
        versions::refuse_if_too_old(&self.client)?;
        if !server.jetstream {
            return Err(LogError::Fatal("the NATS server runs without JetStream".into()));
        }
        let most_replicas = if server.cluster.is_some() { usize::MAX } else { 1 };
        let checkpoints = if self.is_scoped() { "checkpoint.*" } else { CHECKPOINT };
        let wanted = |prefix: &str| Config {
            name: name.clone(),
            subjects: [ORDERED, checkpoints, BLOBS].map(|it| [prefix, it].concat()).into(),
            republish: Some(Republish {
                source: [prefix, ORDERED].concat(),
                destination: [prefix, PUSHED].concat(),
                headers_only: false,
            }),
            num_replicas: replicas.unwrap_or(SAFE_REPLICAS.min(most_replicas)),
            ..Config::default()
        };
        let config = match self.info().await {
            Err(LogError::Missing(_)) if may_create => {
                if replicas.is_some_and(|it| it > most_replicas) {
                    let message =
                        "--cluster-replicas needs several NATS servers, and this one is alone";
                    return Err(LogError::Fatal(message.into()));
                }
                let id = getrandom::u64().map_err(|error| LogError::Fatal(error.to_string()))?;
                let wanted = wanted(&format!("ceteris.{}.{id:016x}.", self.cluster));
                let made = with_timeout(self.context.create_stream(wanted)).await?;
                let refused = |error| LogError::Unreachable(format!("cannot make {name}: {error}"));
                made.map_err(refused)?.cached_info().config.clone()
            }
            info => info?.config,
        };
        let drops_messages = !config.max_age.is_zero()
            || config.max_messages.max(config.max_bytes).max(config.max_messages_per_subject) > 0;
        let shape =
            |it: &Config| (it.subjects.clone(), it.republish.clone(), it.storage, it.retention);
        if drops_messages || shape(&config) != shape(&wanted(prefix_of(&config))) {
            return Err(LogError::Fatal(format!(
                "the stream {name} has other subjects, storage or limits than Ceteris gives it"
            )));
        }
        let is_first = self.prefix.set(prefix_of(&config).into()).is_ok();
        if is_first {
            versions::warn_of_known_faults(&self.client);
        }
        if is_first && config.num_replicas < SAFE_REPLICAS {
            tracing::warn!(
                replicas = config.num_replicas,
                "the stream {name} has fewer than three replicas, so the loss of one NATS server \
                 can stop the cluster and lose writes"
            );
        }
        Ok(())
    }

    /// Fails without a connection, because the client would buffer a message and send it at any
    /// later time.
    pub fn check_connection(&self) -> Result<()> {
        match self.client.connection_state() {
            _ if self.closed.is_cancelled() => Err(LogError::Stopped),
            async_nats::connection::State::Connected => Ok(()),
            _ => Err(LogError::unreachable("there is no connection to NATS")),
        }
    }

    pub async fn info(&self) -> Result<Info> {
        self.check_connection()?;
        let info = match with_timeout(self.context.get_stream(&self.stream_name)).await? {
            Ok(stream) => stream.cached_info().clone(),
            Err(error) => {
                return Err(match error.kind() {
                    GetStreamErrorKind::JetStream(it)
                        if it.kind() == ErrorCode::STREAM_NOT_FOUND =>
                    {
                        LogError::Missing(format!("NATS has no stream {}", self.stream_name))
                    }
                    _ => LogError::unreachable(error),
                });
            }
        };
        match &info.cluster {
            _ if self.prefix.get().is_some_and(|own| own != prefix_of(&info.config)) => {
                Err(LogError::Fatal("the log was lost, and another has taken its name".into()))
            }
            Some(cluster) if cluster.leader.is_none() => {
                Err(LogError::unreachable("the stream has no leader"))
            }
            _ => Ok(info),
        }
    }

    /// Returns the largest payload that a message should carry.
    pub fn most_bytes(&self) -> usize {
        self.client.max_payload() / 2
    }

    /// Returns the message's sequence.
    pub async fn append(&self, subject: &str, payload: Bytes) -> Result<u64> {
        let sequence = self.publish(subject, PublishMessage::build().payload(payload)).await?;
        sequence.ok_or_else(|| LogError::unreachable("NATS refused a message"))
    }

    /// Appends a message if the subject's last message has sequence number `last`, where 0 means
    /// that the subject is empty. Returns `None` if that condition fails.
    pub async fn append_after(
        &self,
        subject: &str,
        last: u64,
        payload: Bytes,
    ) -> Result<Option<u64>> {
        let message = PublishMessage::build().payload(payload).expected_last_subject_sequence(last);
        self.publish(subject, message).await
    }

    async fn publish(&self, subject: &str, message: PublishMessage) -> Result<Option<u64>> {
        self.check_connection()?;
        let publish =
            async { self.context.send_publish(self.subject(subject), message).await?.await };
        match with_timeout(publish).await? {
            Ok(acknowledgement) => Ok(Some(acknowledgement.sequence)),
            Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
            Err(error) if error.kind() == PublishErrorKind::StreamNotFound => {
                Err(LogError::unreachable("the stream has no leader"))
            }
            Err(error) => Err(LogError::unreachable(error)),
        }
    }

    /// The first message on these subjects from `sequence` on.
    pub async fn first_from(&self, subjects: &str, sequence: u64) -> Result<Option<StoredMessage>> {
        let subjects = self.subject(subjects);
        self.get(self.stream.get_first_raw_message_by_subject(subjects, sequence)).await
    }

    pub async fn last(&self, subject: &str) -> Result<Option<StoredMessage>> {
        self.get(self.stream.get_last_raw_message_by_subject(&self.subject(subject))).await
    }

    async fn get(
        &self,
        request: impl Future<Output = std::result::Result<StreamMessage, RawMessageError>>,
    ) -> Result<Option<StoredMessage>> {
        self.check_connection()?;
        match with_timeout(request).await? {
            Ok(StreamMessage { sequence, subject, payload, .. }) => {
                Ok(Some(StoredMessage { sequence, is_entry: subject.ends_with(".entry"), payload }))
            }
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(LogError::unreachable(error)),
        }
    }

    /// Returns the matching subjects that have messages.
    pub async fn subjects(&self, subjects: &str) -> Result<Vec<String>> {
        let pages = with_timeout(self.stream.info_with_subjects(self.subject(subjects))).await?;
        let below = |(subject, _): (String, _)| {
            let below = &subject[self.prefix().len()..];
            let scope = self.scope.as_ref().map(|scope| format!(".{scope}"));
            scope.map_or_else(|| below.to_owned(), |scope| below.replacen(&scope, "", 1))
        };
        let all = pages.map_err(LogError::unreachable)?.map_ok(below).try_collect();
        with_timeout(all).await?.map_err(LogError::unreachable)
    }

    /// Removes the messages on these subjects that come before `sequence`.
    pub async fn remove_before(&self, subjects: &str, sequence: u64) -> Result<()> {
        // NATS takes 0 and 1 for no limit.
        if sequence <= 1 {
            return Ok(());
        }
        let purge = self.stream.purge().filter(self.subject(subjects)).sequence(sequence);
        with_timeout(purge).await?.map(drop).map_err(LogError::unreachable)
    }

    pub async fn remove(&self, subject: &str) -> Result<()> {
        let purge = self.stream.purge().filter(self.subject(subject));
        with_timeout(purge).await?.map(drop).map_err(LogError::unreachable)
    }

    /// Listens to a subject outside the stream.
    pub async fn subscribe(&self, subject: &str) -> Result<Subscriber> {
        self.client.subscribe(self.subject(subject)).await.map_err(LogError::unreachable)
    }

    /// Publishes a message to the current subscribers, without storing it.
    pub async fn broadcast(&self, subject: &str, payload: Bytes) -> Result<()> {
        self.check_connection()?;
        self.client.publish(self.subject(subject), payload).await.map_err(LogError::unreachable)
    }
}
