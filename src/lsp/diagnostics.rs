//! Loads the folder of each open document as `ceteris lint` does, and publishes the diagnostics.
//!
//! A load reasons, and may take as long as its budget allows. It therefore runs on a thread of its
//! own, which skips the versions that were replaced while it was busy.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};
use std::{io, thread};

use hashbrown::HashMap;
use lsp_types::{
    Code, DiagnosticSeverity, Message, PublishDiagnosticsNotification, PublishDiagnosticsParams,
    Range, Uri,
};

use super::output;
use super::text::Text;
use super::workspace::{Document, Scope, Workspace};
use crate::daemon::system_time;
use crate::sources::{self, LoadOptions};
use crate::theory::{Diagnostic, Severity};

/// The same as the stack of the daemon's writer, which does the same work.
const STACK_BYTES: usize = 64 << 20;

/// The diagnostics of each file, by its URI.
type Findings = BTreeMap<String, Vec<lsp_types::Diagnostic>>;

/// Starts the thread, which checks each workspace that it is sent unless a later one is waiting.
pub(super) fn spawn() -> io::Result<Sender<Workspace>> {
    let (sender, receiver) = mpsc::channel();
    let builder = thread::Builder::new().name("diagnostics".into()).stack_size(STACK_BYTES);
    builder.spawn(move || check_each(&receiver))?;
    Ok(sender)
}

fn check_each(workspaces: &Receiver<Workspace>) -> io::Result<()> {
    let mut files_with_diagnostics = Vec::new();
    while let Ok(next) = workspaces.recv() {
        let workspace = workspaces.try_iter().last().unwrap_or(next);
        let mut findings = check(&workspace);
        // An editor keeps the diagnostics of a file until it gets an empty list for that file.
        for uri in files_with_diagnostics.drain(..).chain(workspace.documents.keys().cloned()) {
            findings.entry(uri).or_default();
        }
        // Open documents come last, so a client that has their versions has the whole result.
        let mut findings = Vec::from_iter(findings);
        findings.sort_by_key(|(uri, _)| workspace.documents.contains_key(uri));
        for (uri, diagnostics) in findings {
            files_with_diagnostics.extend((!diagnostics.is_empty()).then(|| uri.clone()));
            let version = workspace.documents.get(&uri).map(|it| it.version);
            let parameters = PublishDiagnosticsParams { uri: Uri(uri), version, diagnostics };
            output::notify::<PublishDiagnosticsNotification>(parameters)?;
        }
    }
    Ok(())
}

fn check(workspace: &Workspace) -> Findings {
    let mut scopes = BTreeMap::<_, Vec<_>>::new();
    for document in workspace.documents.values() {
        scopes.entry(workspace.scope_of(document)).or_default().push(document);
    }
    let mut all = Findings::new();
    for (scope, documents) in &scopes {
        // If one scope lies inside another, an open document gets the diagnostics of its own.
        let own: BTreeSet<_> = documents.iter().map(|it| &it.uri.0).collect();
        let is_foreign = |uri: &String| workspace.documents.contains_key(uri) && !own.contains(uri);
        let findings = check_scope(workspace, scope, documents);
        all.extend(findings.into_iter().filter(|(uri, _)| !is_foreign(uri)));
    }
    all
}

fn check_scope(workspace: &Workspace, scope: &Scope, documents: &[&Document]) -> Findings {
    let options = LoadOptions { time: system_time(), ..workspace.settings.load };
    let (loaded, diagnostics) = sources::load(workspace.sources(scope), options, &|_| {});
    let files = loaded.theory_files.iter().chain(&loaded.table_files);
    let files: HashMap<_, _> = files.map(|file| (file.display_name(), file)).collect();
    let (mut findings, uri_of) = (Findings::new(), workspace.uris());
    for group in diagnostics.chunk_by(|left, right| left.source == right.source) {
        let source = &group[0].source;
        let text = files.get(source).and_then(|it| it.text_to_quote());
        let text = text.map(|it| Text::new(it.into_owned()));
        let convert = |it: &Diagnostic| match &text {
            Some(text) => to_protocol(it, text.marked_range(source, it.position)),
            // A workbook, or a file that cannot be decoded, has only a line to point at.
            None => {
                let start = lsp_types::Position::new(it.position.line.saturating_sub(1), 0);
                to_protocol(it, Range { start, end: start })
            }
        };
        // A diagnostic about no particular file is shown in each open document of the folder.
        let uris = match source.is_empty() {
            true => documents.iter().map(|it| it.uri.clone()).collect(),
            false => vec![uri_of(Path::new(source))],
        };
        for uri in uris {
            findings.entry(uri.0).or_default().extend(group.iter().map(convert));
        }
    }
    findings
}

fn to_protocol(diagnostic: &Diagnostic, range: Range) -> lsp_types::Diagnostic {
    let Diagnostic { severity, code, message, hint, .. } = diagnostic;
    lsp_types::Diagnostic {
        range,
        severity: Some(match severity {
            Severity::Error => DiagnosticSeverity::Error,
            Severity::Warning => DiagnosticSeverity::Warning,
        }),
        code: Some(Code::String(code.to_string())),
        source: Some("ceteris".into()),
        message: Message::String(match hint {
            Some(hint) => format!("{message}\nhint: {hint}"),
            None => message.clone(),
        }),
        ..lsp_types::Diagnostic::default()
    }
}
