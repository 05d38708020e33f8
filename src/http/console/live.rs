//! Tells a live page whether it is out of date.
//!
//! A live page carries the *version* of the database from before it was rendered. `assets/live.js`
//! polls for the present version, and fetches the page again when that differs. A watch would not
//! do, because it reports only changes of verdict, and its silence does not show that the daemon
//! still answers.

use tonic::Status;
use xxhash_rust::xxh3::xxh3_64;

use super::request::PageRequest;
use crate::grpc::proto;
use crate::http::Failure;

/// A digest of the revision, and of the problems that arise without a new revision.
pub(super) async fn version(page_request: &PageRequest) -> Result<String, Status> {
    let proto::GetStatusResponse {
        history_id,
        revision,
        oldest_resumable_revision,
        files_in_error,
        folder_problem,
        clock_problem,
        cluster,
        ..
    } = page_request.status().await?;
    let theories = if files_in_error > 0 { page_request.theories().await? } else { Vec::new() };
    let errors = Vec::from_iter(theories.iter().flat_map(|it| &it.errors));
    let problems = (errors, folder_problem, clock_problem, cluster.map(|it| it.problem));
    let state = format!("{history_id} {revision} {oldest_resumable_revision} {problems:?}");
    Ok(format!("{:016x}", xxh3_64(state.as_bytes())))
}

pub(super) async fn poll(page_request: PageRequest) -> Result<String, Failure> {
    Ok(version(&page_request).await?)
}
