//! What the console needs from the texts of theories: the names of columns, and the priorities.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use tokio::sync::Mutex;
use tonic::Status;

use crate::daemon::memory::Memory;
use crate::grpc::{Visitor, proto};
use crate::http::threads::aside;
use crate::present::picture::Picture;
use crate::syntax::table::{self, Schemas};
use crate::syntax::{self, DEEPEST_NESTING, ParseOptions};
use crate::theory::Declaration;

#[derive(Default)]
pub(super) struct Outline {
    declarations: Vec<Declaration>,
    pub priorities: usize,
    pub picture: Option<Picture>,
}

/// The outline of each theory's latest version that a page has needed.
pub(super) struct Outlines {
    options: ParseOptions,
    memory: Memory,
    /// By name, with the revision. It is held while parsing, so that one text is parsed at a time.
    known: Arc<Mutex<HashMap<String, Known>>>,
}

struct Known {
    revision: u64,
    /// `None` for a text that declares nothing, and has not been parsed for that reason.
    outline: Option<Arc<Outline>>,
}

pub(super) fn is_table(theory: &proto::Theory) -> bool {
    table::predicate_of(&theory.name).is_some() && (theory.from_file || theory.name.contains(':'))
}

/// A theory's state, and the text in force.
pub(super) async fn read_theory(
    visitor: &Visitor,
    name: &str,
) -> Result<(proto::Theory, String), Status> {
    let request = proto::GetTheoryRequest { name: name.into() };
    let mut pieces = visitor.client().get_theory(request).await?.into_inner();
    let (mut theory, mut text) = (None, String::new());
    while let Some(piece) = pieces.message().await? {
        theory = theory.or(piece.theory);
        text.push_str(&piece.text);
    }
    Ok((theory.unwrap_or_default(), text))
}

impl Outlines {
    pub fn new(options: ParseOptions, memory: Memory) -> Self {
        let options = ParseOptions { max_nesting: DEEPEST_NESTING, ..options };
        Self { options, memory, known: Arc::default() }
    }

    pub async fn of(
        &self,
        theory: &proto::Theory,
        text: Arc<String>,
    ) -> Result<Arc<Outline>, Status> {
        let (name, revision) = (theory.name.clone(), theory.revision);
        let mut known = Arc::clone(&self.known).lock_owned().await;
        if let Some(Known { outline: Some(outline), .. }) =
            known.get(&name).filter(|it| it.revision == revision)
        {
            return Ok(Arc::clone(outline));
        }
        let (options, memory) = (self.options, self.memory);
        aside(move || {
            memory.admit_text(&text)?;
            let theory = syntax::parse_with_bindings(&name, &text, options).unwrap_or_default();
            let (priorities, picture) = (theory.priorities.len(), Picture::of_priorities(&theory));
            let outline =
                Arc::new(Outline { declarations: theory.declarations, priorities, picture });
            known.insert(name, Known { revision, outline: Some(Arc::clone(&outline)) });
            Ok(outline)
        })
        .await
    }

    /// The declarations in force. Those that cannot be read just now are left out.
    pub async fn schemas(&self, visitor: &Visitor, theories: &[proto::Theory]) -> Schemas {
        let names: HashSet<_> = theories.iter().map(|theory| &theory.name).collect();
        self.known.lock().await.retain(|name, _| names.contains(name));
        let mut schemas = Schemas::default();
        for theory in theories.iter().filter(|it| it.revision > 0 && !is_table(it)) {
            if let Some(outline) = self.if_it_declares(visitor, theory).await {
                schemas.add(&theory.name, &outline.declarations);
            }
        }
        schemas
    }

    async fn if_it_declares(
        &self,
        visitor: &Visitor,
        listed: &proto::Theory,
    ) -> Option<Arc<Outline>> {
        if let Some(known) =
            self.known.lock().await.get(&listed.name).filter(|it| it.revision == listed.revision)
        {
            return known.outline.clone();
        }
        let (theory, text) = read_theory(visitor, &listed.name).await.ok()?;
        if Schemas::may_be_in(&text) {
            return self.of(&theory, text.into()).await.ok();
        }
        self.known
            .lock()
            .await
            .insert(theory.name, Known { revision: theory.revision, outline: None });
        None
    }
}
