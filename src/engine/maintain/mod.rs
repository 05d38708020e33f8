//! The maintainer: brings the model in line with the facts and the program. It is the only writer.
//!
//! A literal changes its level, or a batch of new ones do. Joins then find the instances that it is a
//! premise of, and each moves from one count of its head to another ([`propagate`]). The heads wait on
//! an agenda, and the lowest stratum goes first. There a literal's level follows from its counts
//! ([`contest`], [`rivals`]): at once without recursion, with ranks in a positive one
//! ([`recursion`]), and by the well-founded construction in one through negation ([`loops`]).

mod agenda;
mod contest;
mod counter;
mod finder;
mod groups;
mod loops;
mod maintainer;
mod pipeline;
mod plans;
mod propagate;
mod recursion;
mod rivals;
mod timers;

pub use contest::{candidacy, supporters};
pub use counter::Dropped;
pub use finder::{Scene, Stop};
pub use maintainer::Maintainer;
pub use rivals::rivals;
