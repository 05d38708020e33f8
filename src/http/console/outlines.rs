//! A cache of the parts of theories that the console shows: column names and priorities.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use prost::Message;
use tokio::sync::Mutex;
use tonic::Status;

use crate::daemon::memory::Memory;
use crate::grpc::{BridgeClient, proto};
use crate::http::support::run_blocking;
use crate::present::picture::Picture;
use crate::present::priorities::{self, PriorityPair};
use crate::syntax::table::{self, Schemas};
use crate::syntax::{self, MAX_NESTING, ParseOptions};
use crate::theory::Declaration;

/// The most groups of connected priorities that a page draws.
const MAX_GRAPHS: usize = 40;

/// A theory's declarations and priorities.
#[derive(Default)]
pub(super) struct Outline {
    declarations: Vec<Declaration>,
    pub priorities: Vec<PriorityPair>,
    /// The graphs of the groups that are small enough, each with its number of priorities.
    pub graphs: Vec<(Picture, usize)>,
}

/// Holds the outline of the latest version of each theory that a page has needed.
#[derive(Clone)]
pub(super) struct OutlineCache {
    options: ParseOptions,
    memory: Memory,
    /// Keyed by theory name. The lock is held while parsing, so that one text is parsed at a time.
    entries: Arc<Mutex<HashMap<String, CachedOutline>>>,
}

struct CachedOutline {
    revision: u64,
    /// `None` if the text was not parsed because it contains no declaration.
    outline: Option<Arc<Outline>>,
}

pub(super) fn is_table(theory: &proto::Theory) -> bool {
    table::predicate_of(&theory.name).is_some() && (theory.from_file || theory.name.contains(':'))
}

/// Fetches a theory's status and the text that is in force, at a revision or at present.
pub(super) async fn read_theory(
    client: &BridgeClient,
    name: &str,
    at_revision: Option<u64>,
) -> Result<(proto::Theory, String), Status> {
    let request = proto::GetTheoryRequest { name: name.into(), at_revision };
    let whole = client.get_theory(Ok(request.encode_to_vec().into())).await?;
    Ok((whole.theory.unwrap_or_default(), whole.text))
}

impl OutlineCache {
    pub fn new(options: ParseOptions, memory: Memory) -> Self {
        let options = ParseOptions { max_nesting: MAX_NESTING, ..options };
        Self { options, memory, entries: Arc::default() }
    }

    /// A cache with the same settings and no entries.
    pub fn emptied(&self) -> Self {
        Self { entries: Arc::default(), ..*self }
    }

    pub async fn get_or_parse(
        &self,
        theory: &proto::Theory,
        text: Arc<String>,
    ) -> Result<Arc<Outline>, Status> {
        let (name, revision) = (theory.name.clone(), theory.revision);
        let mut entries = Arc::clone(&self.entries).lock_owned().await;
        if let Some(CachedOutline { outline: Some(outline), .. }) =
            entries.get(&name).filter(|it| it.revision == revision)
        {
            return Ok(Arc::clone(outline));
        }
        let (options, memory) = (self.options, self.memory);
        run_blocking(move || {
            memory.admit_text(&text)?;
            let theory = syntax::parse_with_bindings(&name, &text, options).unwrap_or_default();
            let priorities = priorities::pairs(&theory);
            let groups = priorities::components(&priorities).into_iter().take(MAX_GRAPHS);
            let draw =
                |it: Vec<&PriorityPair>| Some((Picture::of_priorities(&name, &it)?, it.len()));
            let graphs = groups.filter_map(draw).collect();
            let outline =
                Arc::new(Outline { declarations: theory.declarations, priorities, graphs });
            entries.insert(name, CachedOutline { revision, outline: Some(Arc::clone(&outline)) });
            Ok(outline)
        })
        .await
    }

    /// Collects the declarations in force. A theory that cannot be read at the moment is skipped.
    pub async fn schemas(&self, client: &BridgeClient, theories: &[proto::Theory]) -> Schemas {
        let names: HashSet<_> = theories.iter().map(|theory| &theory.name).collect();
        self.entries.lock().await.retain(|name, _| names.contains(name));
        let mut schemas = Schemas::default();
        for theory in theories.iter().filter(|it| it.revision > 0 && !is_table(it)) {
            if let Some(outline) = self.outline_if_declaring(client, theory).await {
                schemas.add(&theory.name, &outline.declarations);
            }
        }
        schemas
    }

    async fn outline_if_declaring(
        &self,
        client: &BridgeClient,
        listed: &proto::Theory,
    ) -> Option<Arc<Outline>> {
        if let Some(cached) =
            self.entries.lock().await.get(&listed.name).filter(|it| it.revision == listed.revision)
        {
            return cached.outline.clone();
        }
        let (theory, text) = read_theory(client, &listed.name, None).await.ok()?;
        if Schemas::may_be_in(&text) {
            return self.get_or_parse(&theory, text.into()).await.ok();
        }
        self.entries
            .lock()
            .await
            .insert(theory.name, CachedOutline { revision: theory.revision, outline: None });
        None
    }
}
