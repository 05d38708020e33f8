//! The predicates of the database, and the columns of one predicate.

use std::collections::BTreeMap;

use tonic::Status;

use super::request::PageRequest;
use crate::grpc::proto;
use crate::http::failure;
use crate::syntax::table::Schemas;
use crate::theory::{Argument, ArgumentSort, Signature, Symbol};

const MAX_COLUMNS: usize = 1000;

#[derive(Clone, Copy, Default)]
pub(super) struct PredicateEntry {
    pub proved: u64,
    pub proved_negated: u64,
    pub undecided: u64,
    /// If this is set, the counts cover only the predicate's facts.
    pub is_on_demand: bool,
    pub depends_on_input: bool,
}

/// The predicates that have conclusions or are on demand.
pub(super) type Catalog = BTreeMap<Signature, PredicateEntry>;

pub(super) async fn read(page_request: &PageRequest) -> Result<Catalog, Status> {
    let signature =
        |name: &str, arity| Signature { name: Symbol::new(name), arity: arity as usize };
    let (mut catalog, mut page_token) = (Catalog::new(), String::new());
    loop {
        let request = proto::ListPredicatesRequest { page_token, include_on_demand: true };
        let page = page_request.client.call(request).await?;
        for it in page.predicates {
            let entry = catalog.entry(signature(&it.name, it.arity)).or_default();
            (entry.proved, entry.proved_negated) = (it.proved, it.proved_negated);
            entry.undecided = it.undecided;
        }
        for it in page.on_demand {
            let entry = catalog.entry(signature(&it.name, it.arity)).or_default();
            (entry.is_on_demand, entry.depends_on_input) = (true, it.depends_on_input);
        }
        page_token = page.next_page_token;
        if page_token.is_empty() {
            return Ok(catalog);
        }
    }
}

/// Adds the predicates that are declared but have no conclusions.
pub(super) fn add_declared(catalog: &mut Catalog, schemas: &Schemas) {
    for declared in schemas.declarations() {
        let (name, arity) = (declared.predicate.clone(), declared.arguments.len());
        catalog.entry(Signature { name, arity }).or_default();
    }
}

/// Looks one predicate up. A page can do without its entry, so a failure gives the empty one.
pub(super) async fn entry(page_request: &PageRequest, signature: &Signature) -> PredicateEntry {
    read(page_request).await.ok().and_then(|mut all| all.remove(signature)).unwrap_or_default()
}

/// The predicate that the parameters `name` and `arity` select.
pub(super) fn requested_signature(page_request: &PageRequest) -> Result<Signature, Status> {
    let arity = page_request.number("arity")?.unwrap_or(0);
    if arity > MAX_COLUMNS {
        let cause = format!("a table shows at most {MAX_COLUMNS} columns");
        return Err(failure::invalid("arity", cause));
    }
    Ok(Signature { name: Symbol::new(page_request.text("name")), arity })
}

/// A predicate's arguments, each with the name of its parameter: `c1`, `c2` and so on.
pub(super) fn columns(schemas: &Schemas, signature: &Signature) -> Vec<(String, Argument)> {
    let Signature { name, arity } = signature;
    let declared =
        schemas.declarations().find(|it| it.predicate == *name && it.arguments.len() == *arity);
    let column = |(index, header): (usize, String)| {
        let sort = declared.map_or(ArgumentSort::Any, |it| it.arguments[index].sort.clone());
        (format!("c{}", index + 1), Argument { name: Symbol::new(&header), sort })
    };
    schemas.header(name, *arity).into_iter().enumerate().map(column).collect()
}
