//! Asks recorded questions again, with and without a proposed change, and compares the answers.
//!
//! - `question` has the kinds of question, and asks one in one version.
//! - `answer` has the answers, and says how two of them differ.
//! - `versions` asks a question in both versions, and describes a difference.
//! - `blame` finds the rule that is responsible for a difference.

mod answer;
mod blame;
mod question;
mod versions;

pub(crate) use answer::Comparison;
pub(crate) use question::{Question, QuestionKind};
pub(crate) use versions::{Sample, Versions};
