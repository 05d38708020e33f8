//! The names that a text mentions, with their spans, for the language server.
//!
//! The ordinary parsers record the mentions, so an editor cannot disagree with the loader about
//! what a word means. They record nothing unless their report has an [`OutlineRecorder`].

use std::ops::Range;

use hashbrown::HashMap;

use crate::theory::{Diagnostic, Modality, Position, RuleNotes, Symbol};

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NameKind {
    Predicate,
    Label,
    /// A name that `define` introduces.
    Function,
    Variable,
}

/// What a statement does with a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The name in `predicate`, `@input` or `define`, or the label of a rule.
    Declaration,
    /// A field of a decision, which declares a predicate and makes it an input.
    Field,
    /// A predicate in `input`.
    Input,
    /// A predicate in `sealed`, `on-demand` or `unique`.
    Property,
    /// The predicate of a rule's head.
    Head,
    /// The predicate of a fact outside a scenario, or of a `@bind`.
    Fact,
    /// A label in `prefer`, which may name a rule of another source.
    Priority,
    /// A variable whose name is a key of a decision's output document.
    OutputKey,
    /// A variable in a `says` or `otherwise` template.
    Placeholder,
    /// A placeholder that is written with escapes. Its span is empty.
    EscapedPlaceholder,
    /// Any other mention.
    Use,
}

/// What a word or a string holds besides the name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Qualifier {
    /// The string is `"(must NAME)"` or `"(forbidden NAME)"`.
    Modality(Modality),
    /// The word is `SOURCE#NAME`.
    Source(Symbol),
}

/// One occurrence of a name.
#[derive(Clone, Debug)]
pub(crate) struct Mention {
    pub name: Symbol,
    pub kind: NameKind,
    pub role: Role,
    pub qualifier: Option<Qualifier>,
    /// The number of arguments, if the name is the predicate of a literal.
    pub arity: Option<usize>,
    /// The bytes of the word or string, with its quotes and qualifier but without any `~`.
    pub span: Range<usize>,
    /// Where the enclosing statement starts. For a variable, this is the start of its scope.
    pub statement: Position,
}

/// What a parser found in a text, even if the text has errors.
#[derive(Default)]
pub(crate) struct Outline {
    /// In the order of the text. A statement with an error may lack some of its mentions.
    pub mentions: Vec<Mention>,
    /// By predicate, the description in its `predicate` statement.
    pub descriptions: HashMap<Symbol, String>,
    /// By label, the texts that its `meta` gives.
    pub notes: HashMap<Symbol, RuleNotes>,
    /// The first error. If there is none, the mentions are complete.
    pub error: Option<Diagnostic>,
}

/// Builds an [`Outline`] while a parser reads a text.
pub(crate) struct OutlineRecorder {
    pub outline: Outline,
    /// Where the statement that is being parsed starts.
    pub statement: Position,
    /// The parsers pass on slices of the text, whose addresses give their offsets.
    text_address: usize,
}

impl OutlineRecorder {
    pub fn new(text: &str) -> Self {
        let (outline, statement) = Default::default();
        Self { outline, statement, text_address: text.as_ptr().addr() }
    }

    /// Records a mention. `written` must be a slice of the text.
    pub fn add(&mut self, written: &str, name: Symbol, kind: NameKind, role: Role) -> &mut Mention {
        let start = written.as_ptr().addr() - self.text_address;
        let (span, statement) = (start..start + written.len(), self.statement);
        let mentions = &mut self.outline.mentions;
        mentions.push(Mention { name, kind, role, qualifier: None, arity: None, span, statement });
        mentions.last_mut().expect("a mention was just added")
    }

    pub fn finish(mut self, errors: Vec<Diagnostic>) -> Outline {
        // A parser may read a word twice. The first mention has the more specific role.
        self.outline.mentions.sort_by_key(|it| it.span.start);
        self.outline.mentions.dedup_by(|a, b| a.span == b.span && a.name == b.name);
        Outline { error: errors.into_iter().min_by_key(|it| it.position), ..self.outline }
    }
}
