//! A fact as a source states it.

use super::{Literal, Origin};

#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub literal: Literal,
    pub origin: Origin,
}
