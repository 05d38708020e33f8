//! What the server takes from its clients.

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub max_message_bytes: usize,
    /// Of one theory's text, and of one import.
    pub max_input_bytes: u64,
    pub max_connections: usize,
}
