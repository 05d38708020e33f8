//! The pages that show and change theories.
//!
//! | Part | Job |
//! | --- | --- |
//! | `list`, `detail` | All theories, and one theory as it is or as it was |
//! | `versions` | A theory's earlier versions, and the comparison of two |
//! | `file` | The present text of a watched file that is in error |
//! | `editor` | The forms that edit and delete a theory |
//! | `drafts`, `conflict` | Preview and save a draft, and merge it with a newer version |
//! | `listing`, `difference`, `priorities`, `links` | The markup and the URLs that these share |

mod conflict;
mod detail;
mod difference;
mod drafts;
mod editor;
mod file;
mod links;
mod list;
mod listing;
mod priorities;
mod versions;

use std::sync::Arc;

use axum::Router;
use axum::routing::post;

use super::layout::NavSection::Theories;
use super::request::ConsoleState;
use super::{live_page, page};

pub(super) fn routes() -> Router<Arc<ConsoleState>> {
    Router::new()
        .route("/theories", live_page(Theories, list::page))
        .route("/theory", page(Theories, detail::page))
        .route("/theory/versions", page(Theories, versions::list_page))
        .route("/theory/compare", page(Theories, versions::compare_page))
        .route("/theory/file", page(Theories, file::page))
        .route("/theory/delete", page(Theories, editor::deletion_page))
        .route("/edit", page(Theories, editor::page))
        .route("/edit/preview", post(drafts::preview))
        .route("/edit/save", post(drafts::save))
}
