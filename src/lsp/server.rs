//! Reads the editor's messages from standard input, and handles them in order.

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::Sender;

use lsp_server::{ErrorCode, Message, Request, Response};
use lsp_types::{
    DidChangeTextDocumentParams, DidChangeWatchedFilesParams, DidChangeWorkspaceFoldersParams,
    DidCloseTextDocumentParams, DidOpenTextDocumentParams, DocumentFormattingParams, MessageType,
    PrepareRenamePlaceholder, ReferenceParams, RenameParams, TextDocumentContentChangeEvent,
    TextDocumentPositionParams, Uri,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::index::{Cursor, Index};
use super::rename::Rename;
use super::workspace::{Document, Settings, Workspace, file_path};
use super::{completion, diagnostics, formatting, hover, navigation, output};

/// Serves one editor until it sends `exit`. Ending without a `shutdown` is an error, as the
/// protocol demands.
pub(crate) fn serve(settings: Settings) -> io::Result<()> {
    let mut server = Server {
        workspace: Workspace { settings, folders: Vec::new(), documents: BTreeMap::new() },
        state: State::Uninitialized,
        can_watch_files: false,
        index: Index::default(),
        diagnostics: diagnostics::spawn()?,
    };
    let mut input = io::stdin().lock();
    while let Some(message) = Message::read(&mut input)? {
        match message {
            Message::Request(request) => {
                output::send(match server.answer(&request.method, request.params) {
                    Ok(result) => Response::new_ok(request.id, result),
                    Err(Error(code, message)) => {
                        Response::new_err(request.id, code as i32, message)
                    }
                })?;
            }
            Message::Notification(it) if it.method == "exit" => break,
            Message::Notification(it) if server.state == State::Running => {
                if let Err(Error(_, cause)) = server.handle(&it.method, it.params) {
                    output::show(MessageType::Error, format!("{} failed: {cause}", it.method))?;
                }
            }
            Message::Notification(_) | Message::Response(_) => {}
        }
    }
    match server.state {
        State::ShutDown => Ok(()),
        _ => Err(io::Error::other("the editor left without a `shutdown` request")),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Uninitialized,
    Running,
    ShutDown,
}

/// The error of a response.
struct Error(ErrorCode, String);

impl Error {
    fn failed(message: impl ToString) -> Self {
        Self(ErrorCode::RequestFailed, message.to_string())
    }
}

struct Server {
    workspace: Workspace,
    state: State,
    /// Whether the editor can report changes to files that it does not have open.
    can_watch_files: bool,
    /// The index of the latest request. The next request reuses its unchanged files.
    index: Index,
    diagnostics: Sender<Workspace>,
}

impl Server {
    fn answer(&mut self, method: &str, parameters: Value) -> Result<Value, Error> {
        match (self.state, method) {
            (State::Uninitialized, "initialize") => Ok(self.initialize(&parameters)),
            (State::Uninitialized, _) => {
                Err(Error(ErrorCode::ServerNotInitialized, "send `initialize` first".into()))
            }
            (State::Running, "shutdown") => {
                self.state = State::ShutDown;
                Ok(Value::Null)
            }
            (State::Running, _) => self.answer_about_document(method, parameters),
            (State::ShutDown, _) => {
                Err(Error(ErrorCode::InvalidRequest, "the server has shut down".into()))
            }
        }
    }

    /// Reads only the parameters that matter, so that a capability that is newer or older than our
    /// types cannot keep the server from starting.
    fn initialize(&mut self, parameters: &Value) -> Value {
        let folders = parameters["workspaceFolders"].as_array().into_iter().flatten();
        let uris = folders.map(|it| &it["uri"]).chain([&parameters["rootUri"]]);
        self.workspace.folders = uris.filter_map(|it| file_path(&it.as_str()?.into())).collect();
        let watching = &parameters["capabilities"]["workspace"]["didChangeWatchedFiles"];
        self.can_watch_files = watching["dynamicRegistration"] == true;
        self.state = State::Running;
        const WHOLE_TEXT: u8 = 1;
        json!({
            "serverInfo": { "name": "ceteris", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "textDocumentSync": { "openClose": true, "change": WHOLE_TEXT, "save": true },
                "completionProvider": { "triggerCharacters": ["(", "?"] },
                "hoverProvider": true,
                "definitionProvider": true,
                "referencesProvider": true,
                "renameProvider": { "prepareProvider": true },
                "documentFormattingProvider": true,
                "workspace": {
                    "workspaceFolders": { "supported": true, "changeNotifications": true },
                },
            },
        })
    }

    fn answer_about_document(&mut self, method: &str, parameters: Value) -> Result<Value, Error> {
        match method {
            "textDocument/completion" => {
                self.at_cursor(read(parameters)?, |it, _| Ok(json!(completion::complete(it))))
            }
            "textDocument/hover" => {
                self.at_cursor(read(parameters)?, |it, _| Ok(json!(hover::hover(it))))
            }
            "textDocument/definition" => self.at_cursor(read(parameters)?, |it, workspace| {
                Ok(json!(navigation::definitions(it, workspace)))
            }),
            "textDocument/references" => {
                let ReferenceParams { context, text_document_position_params: place, .. } =
                    read(parameters)?;
                self.at_cursor(place, |it, _| {
                    Ok(json!(navigation::references(it, context.include_declaration)))
                })
            }
            "textDocument/prepareRename" => self.at_cursor(read(parameters)?, |it, _| {
                let rename = Rename::prepare(it).map_err(Error::failed)?;
                let (range, placeholder) = (rename.target.location().range, rename.placeholder());
                Ok(json!(PrepareRenamePlaceholder { range, placeholder }))
            }),
            "textDocument/rename" => self.rename(read(parameters)?),
            "textDocument/formatting" => self.format(&read(parameters)?),
            _ => Err(Error(ErrorCode::MethodNotFound, format!("there is no method `{method}`"))),
        }
    }

    fn rename(&mut self, parameters: RenameParams) -> Result<Value, Error> {
        let RenameParams { new_name, text_document_position_params: place, .. } = parameters;
        let scope = self.workspace.scope_of(self.document(&place.text_document.uri)?);
        self.at_cursor(place, |cursor, workspace| {
            let rename = Rename::prepare(cursor).map_err(Error::failed)?;
            let edit = rename.to(new_name.trim(), workspace, &scope).map_err(Error::failed)?;
            if let Some(reminder) = rename.reminder().filter(|_| edit.changes.is_some()) {
                output::show(MessageType::Warning, reminder).map_err(Error::failed)?;
            }
            Ok(json!(edit))
        })
    }

    fn format(&self, parameters: &DocumentFormattingParams) -> Result<Value, Error> {
        let document = self.document(&parameters.text_document.uri)?;
        Ok(json!(formatting::format(document, self.workspace.settings.load.parse)))
    }

    fn document(&self, uri: &Uri) -> Result<&Document, Error> {
        let document = self.workspace.documents.get(&uri.0);
        document.ok_or_else(|| Error(ErrorCode::InvalidParams, format!("{uri} is not open")))
    }

    /// Brings the index up to date for a document, and answers a request about a place in it.
    fn at_cursor(
        &mut self,
        place: TextDocumentPositionParams,
        answer: impl FnOnce(Cursor<'_>, &Workspace) -> Result<Value, Error>,
    ) -> Result<Value, Error> {
        let document = self.document(&place.text_document.uri)?.clone();
        let scope = self.workspace.scope_of(&document);
        self.index = Index::build(&self.workspace, &scope, &self.index);
        let Some(file) = self.index.file_at(&document.path) else { return Ok(Value::Null) };
        let offset = file.parsed.text.offset(place.position);
        answer(Cursor { index: &self.index, file, offset }, &self.workspace)
    }

    /// Applies a notification, and has the workspace checked again if the result may differ.
    fn handle(&mut self, method: &str, parameters: Value) -> Result<(), Error> {
        let Workspace { documents, folders, .. } = &mut self.workspace;
        match method {
            "initialized" if self.can_watch_files => return watch_files().map_err(Error::failed),
            "textDocument/didOpen" => {
                let it = read::<DidOpenTextDocumentParams>(parameters)?.text_document;
                documents.insert(it.uri.0.clone(), Document::new(it.uri, it.version, &it.text));
            }
            "textDocument/didChange" => {
                use TextDocumentContentChangeEvent::TextDocumentContentChangeWholeDocument as Whole;
                let it: DidChangeTextDocumentParams = read(parameters)?;
                let Some(Whole(change)) = it.content_changes.last() else {
                    return Err(Error::failed("a change must have the whole text"));
                };
                let (uri, version) =
                    (it.text_document.text_document_identifier.uri, it.text_document.version);
                documents.insert(uri.0.clone(), Document::new(uri, version, &change.text));
            }
            "textDocument/didClose" => {
                documents
                    .remove(&read::<DidCloseTextDocumentParams>(parameters)?.text_document.uri.0);
            }
            "workspace/didChangeWorkspaceFolders" => {
                let event = read::<DidChangeWorkspaceFoldersParams>(parameters)?.event;
                let removed =
                    Vec::from_iter(event.removed.iter().filter_map(|it| file_path(&it.uri)));
                folders.retain(|it| !removed.contains(it));
                folders.extend(event.added.iter().filter_map(|it| file_path(&it.uri)));
            }
            "workspace/didChangeWatchedFiles" => {
                let changes = read::<DidChangeWatchedFilesParams>(parameters)?.changes;
                let paths = Vec::from_iter(changes.iter().filter_map(|it| file_path(&it.uri)));
                if !self.workspace.depends_on_any(&paths) {
                    return Ok(());
                }
            }
            "textDocument/didSave" => {}
            _ => return Ok(()),
        }
        let sent = self.diagnostics.send(self.workspace.clone());
        sent.map_err(|_| Error::failed("the diagnostics have stopped; restart the server"))
    }
}

fn read<P: DeserializeOwned>(parameters: Value) -> Result<P, Error> {
    serde_json::from_value(parameters).map_err(|it| Error(ErrorCode::InvalidParams, it.to_string()))
}

/// Asks the editor to report changes on disk, such as those of a `git checkout`. A pattern of
/// extensions would miss a subfolder that is moved or deleted.
fn watch_files() -> io::Result<()> {
    let registration = json!({
        "id": "sources",
        "method": "workspace/didChangeWatchedFiles",
        "registerOptions": { "watchers": [{ "globPattern": "**/*" }] },
    });
    let parameters = json!({ "registrations": [registration] });
    output::send(Request::new(0.into(), "client/registerCapability".into(), parameters))
}
