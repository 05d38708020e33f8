//! Follows a folder of theory files and tables.
//!
//! An event from the operating system only ever means "look again". A look lists the folder
//! (`scan`) and compares it with what was last handed over; differences wait until they stop
//! changing (`settle`), and are then read (`file`) and handed over together (`follow`). A timer
//! also asks for a look, so lost events cost time and nothing else.

mod events;
mod file;
mod follow;
mod scan;
mod settle;
mod sink;

pub(crate) use follow::{FolderOptions, follow};
pub(crate) use scan::{Found, scan};
pub(crate) use sink::{FileState, FolderSink};
