//! Writes messages to the editor. Both threads of the server do so.

use std::io;

use lsp_server::Message;
use lsp_types::{MessageType, Notification, ShowMessageNotification, ShowMessageParams};

pub(super) fn send(message: impl Into<Message>) -> io::Result<()> {
    // The lock keeps the messages of two threads apart.
    message.into().write(&mut io::stdout().lock())
}

pub(super) fn notify<N: Notification>(parameters: N::Params) -> io::Result<()> {
    send(lsp_server::Notification::new(N::METHOD.as_str().to_owned(), parameters))
}

/// Asks the editor to show a message to the user.
pub(super) fn show(kind: MessageType, message: String) -> io::Result<()> {
    notify::<ShowMessageNotification>(ShowMessageParams { kind, message })
}
