//! A minimal editor. It frames messages and counts UTF-16 columns with code of its own, so that a
//! mistake of the server's cannot cancel out.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::{Value, json};
use tempfile::TempDir;
use url::Url;

use crate::support::PATIENCE;
use crate::support::runner::{command, folder_with};

pub struct Editor {
    folder: TempDir,
    pub server: Child,
    messages: Receiver<Value>,
    /// The latest request id or document version.
    counter: i64,
    /// The text of each open document, by name.
    open: BTreeMap<String, String>,
    /// The latest `publishDiagnostics` for each file, by name.
    published: BTreeMap<String, Value>,
    /// The server's other notifications and requests.
    pub received: Vec<Value>,
}

impl Editor {
    /// An initialized server for a workspace that has these files.
    pub fn new(files: &[(&str, &str)]) -> Self {
        Self::with_arguments(&[], files)
    }

    pub fn with_arguments(arguments: &[&str], files: &[(&str, &str)]) -> Self {
        let mut editor = Self::uninitialized(arguments, files);
        let watching = json!({ "didChangeWatchedFiles": { "dynamicRegistration": true } });
        let parameters = json!({
            "workspaceFolders": [{ "uri": editor.uri(""), "name": "workspace" }],
            "capabilities": { "workspace": watching },
        });
        editor.request("initialize", parameters).unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn uninitialized(arguments: &[&str], files: &[(&str, &str)]) -> Self {
        let folder = folder_with(files);
        let mut command = command(folder.path(), &[&["lsp"], arguments].concat());
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || {
            while let Some(message) = read_message(&mut output) {
                _ = sender.send(message);
            }
        });
        let (open, published, received) = Default::default();
        Self { folder, server, messages, counter: 0, open, published, received }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// A name with a colon is a URI already.
    pub fn uri(&self, name: &str) -> String {
        match name.contains(':') {
            true => name.to_owned(),
            false => Url::from_file_path(self.folder().join(name)).unwrap().into(),
        }
    }

    fn name(&self, uri: &str) -> String {
        let Ok(path) = Url::parse(uri).unwrap().to_file_path() else { return uri.to_owned() };
        path.strip_prefix(self.folder()).map_or(uri.to_owned(), |it| it.display().to_string())
    }

    pub fn text(&self, name: &str) -> String {
        let on_disk = || fs::read_to_string(self.folder().join(name)).unwrap();
        self.open.get(name).cloned().unwrap_or_else(on_disk)
    }

    fn send(&mut self, message: &Value) {
        let (input, body) = (self.server.stdin.as_mut().unwrap(), message.to_string());
        write!(input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        self.send(&json!({ "jsonrpc": "2.0", "method": method, "params": parameters }));
    }

    /// Handles one message of the server, and returns it if it is a response.
    fn receive(&mut self) -> Option<Value> {
        let message = self.messages.recv_timeout(PATIENCE).expect("a message from the server");
        match message["method"].as_str() {
            None => return Some(message),
            Some("textDocument/publishDiagnostics") => {
                let name = self.name(message["params"]["uri"].as_str().unwrap());
                self.published.insert(name, message["params"].clone());
            }
            Some(_) => self.received.push(message),
        }
        None
    }

    /// The result of a request, or its error object.
    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, Value> {
        self.counter += 1;
        let id = self.counter;
        self.send(&json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": parameters }));
        let response = std::iter::repeat_with(|| self.receive()).flatten().next().unwrap();
        assert_eq!(response["id"], id);
        response.get("result").cloned().ok_or_else(|| response["error"].clone())
    }

    /// Opens a document, or changes its text, without saving it.
    pub fn set_text(&mut self, name: &str, text: &str) {
        self.counter += 1;
        let (uri, version) = (self.uri(name), self.counter);
        if self.open.insert(name.into(), text.into()).is_some() {
            let document = json!({ "uri": uri, "version": version });
            let change = json!({ "textDocument": document, "contentChanges": [{ "text": text }] });
            self.notify("textDocument/didChange", change);
        } else {
            let it = json!({ "uri": uri, "version": version, "languageId": "spl", "text": text });
            self.notify("textDocument/didOpen", json!({ "textDocument": it }));
        }
    }

    pub fn open(&mut self, name: &str) {
        self.set_text(name, &self.text(name));
    }

    pub fn close(&mut self, name: &str) {
        self.open.remove(name);
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// Handles messages until the latest diagnostics of a file meet a condition.
    pub fn await_diagnostics(&mut self, name: &str, condition: impl Fn(&Value) -> bool) {
        while !self.published.get(name).is_some_and(&condition) {
            assert_eq!(self.receive(), None);
        }
    }

    /// The current diagnostics of all files, each with the name of its file.
    pub fn diagnostics(&mut self) -> Vec<(String, Value)> {
        // The server publishes the open document with the greatest URI last.
        let last = self.open.keys().max_by_key(|name| self.uri(name)).unwrap().clone();
        self.open(&last);
        let version = self.counter;
        self.await_diagnostics(&last, |it| it["version"] == version);
        let of_file = |(name, it): (&String, &Value)| {
            let all = it["diagnostics"].as_array().unwrap().iter();
            Vec::from_iter(all.map(|it| (name.clone(), it.clone())))
        };
        self.published.iter().flat_map(of_file).collect()
    }

    /// The current diagnostics, each as `FILE:LINE MARKED-TEXT CODE`.
    pub fn marks(&mut self) -> Vec<String> {
        let diagnostics = self.diagnostics().into_iter();
        let mark = |(name, it): (String, Value)| {
            format!("{} {}", self.quote(&name, &it["range"]), it["code"].as_str().unwrap())
        };
        diagnostics.map(mark).collect()
    }

    /// `FILE:LINE TEXT` for a range.
    pub fn quote(&self, name: &str, range: &Value) -> String {
        let (text, line) = (self.text(name), range["start"]["line"].as_u64().unwrap() + 1);
        format!("{name}:{line} {}", &text[span(&text, range)])
    }

    pub fn quote_locations(&self, locations: &Value) -> Vec<String> {
        let quote = |it: &Value| self.quote(&self.name(it["uri"].as_str().unwrap()), &it["range"]);
        locations.as_array().unwrap().iter().map(quote).collect()
    }

    /// Opens a file and sends a request about it. `place` is a part of its text, with a `|` added
    /// for the cursor.
    pub fn ask(
        &mut self,
        method: &str,
        (name, place): (&str, &str),
        mut parameters: Value,
    ) -> Result<Value, Value> {
        if !self.open.contains_key(name) {
            self.open(name);
        }
        let text = self.text(name);
        let (left, right) = place.rsplit_once('|').unwrap();
        let before = &text[..text.find(&[left, right].concat()).expect(place) + left.len()];
        let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
        parameters["textDocument"] = json!({ "uri": self.uri(name) });
        parameters["position"] =
            json!({ "line": before.matches('\n').count(), "character": character });
        self.request(&format!("textDocument/{method}"), parameters)
    }

    /// The text of a file after some edits.
    pub fn edited(&self, name: &str, edits: &Value) -> String {
        let mut text = self.text(name);
        let edit =
            |it: &Value| (span(&text, &it["range"]), it["newText"].as_str().unwrap().to_owned());
        let mut edits: Vec<_> = edits.as_array().unwrap().iter().map(edit).collect();
        edits.sort_by_key(|it| it.0.start);
        edits.into_iter().rev().for_each(|(span, new)| text.replace_range(span, &new));
        text
    }

    /// The new text of each file that a rename changes, or the message of its refusal.
    pub fn rename(
        &mut self,
        place: (&str, &str),
        new_name: &str,
    ) -> Result<BTreeMap<String, String>, String> {
        let reply = self.ask("rename", place, json!({ "newName": new_name }));
        let edit = reply.map_err(|error| error["message"].as_str().unwrap().to_owned())?;
        let changes = edit["changes"].as_object().into_iter().flatten();
        let texts =
            changes.map(|(uri, edits)| (self.name(uri), self.edited(&self.name(uri), edits)));
        Ok(texts.collect())
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}

fn read_message(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    while !header.ends_with("\r\n\r\n") {
        output.read_line(&mut header).ok().filter(|&length| length > 0)?;
    }
    let mut body = vec![0; header.strip_prefix("Content-Length: ")?.trim().parse().ok()?];
    output.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}

/// The bytes of a range. Panics if the range leaves its line or splits a character.
fn span(text: &str, range: &Value) -> Range<usize> {
    let offset = |position: &Value| {
        let [line, character] =
            ["line", "character"].map(|it| position[it].as_u64().unwrap() as usize);
        let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
        let units: Vec<_> = text[start..].split('\n').next().unwrap().encode_utf16().collect();
        start + String::from_utf16(&units[..character]).unwrap().len()
    };
    offset(&range["start"])..offset(&range["end"])
}
