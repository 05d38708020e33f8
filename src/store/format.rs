//! The version of the file format.

/// The format that this release writes. It reads every earlier one.
pub(crate) const FORMAT: u32 = 2;
