//! Represents a top-level form as a flat array in preorder: each list is followed by its contents.

use std::fmt;

use crate::theory::Position;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FormKind {
    List,
    Word,
    /// A string with its quotes and escapes, after any number of `~`.
    Quoted,
    /// A word with a forbidden character, which the lexer has already reported.
    Invalid,
}

#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    pub kind: FormKind,
    /// The source text. For a list, this is only the opening parenthesis.
    pub text: &'a str,
    pub position: Position,
    /// The number of nodes in this subtree, including this node.
    pub size: u32,
}

/// A word, a string or a list.
#[derive(Clone, Copy)]
pub(crate) struct Form<'a>(pub &'a [Node<'a>]);

impl<'a> Form<'a> {
    pub fn kind(self) -> FormKind {
        self.0[0].kind
    }

    pub fn text(self) -> &'a str {
        self.0[0].text
    }

    pub fn position(self) -> Position {
        self.0[0].position
    }

    pub fn is_list(self) -> bool {
        self.kind() == FormKind::List
    }

    pub fn word(self) -> Option<&'a str> {
        (self.kind() == FormKind::Word).then(|| self.text())
    }

    /// The name with its `?`, if this form is a variable.
    pub fn variable(self) -> Option<&'a str> {
        self.word().filter(|word| word.starts_with('?'))
    }

    /// The items of a list. A word or a string has no items.
    pub fn items(self) -> Items<'a> {
        Items(&self.0[1..])
    }

    /// The word that a list starts with, and its other items.
    pub fn call(self) -> Option<(&'a str, Items<'a>)> {
        let mut items = self.items();
        Some((items.next()?.word()?, items))
    }

    /// This form and every form inside it.
    pub fn descendants(self) -> impl Iterator<Item = Form<'a>> {
        let nodes = self.0;
        nodes.iter().enumerate().map(move |(at, node)| Form(&nodes[at..at + node.size as usize]))
    }
}

/// A short quotation for a message.
impl fmt::Display for Form<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST: usize = 60;
        match (self.call(), self.kind()) {
            (Some((name, _)), _) => write!(out, "`({name:.LONGEST$} …)`"),
            (None, FormKind::List) if self.0.len() == 1 => out.write_str("`()`"),
            (None, FormKind::List) => out.write_str("`(…)`"),
            _ if self.text().chars().nth(LONGEST).is_some() => {
                write!(out, "`{:.LONGEST$}…`", self.text())
            }
            _ => write!(out, "`{}`", self.text()),
        }
    }
}

/// An iterator over consecutive items of a list.
#[derive(Clone, Copy)]
pub(crate) struct Items<'a>(&'a [Node<'a>]);

impl<'a> Items<'a> {
    pub const NONE: Self = Self(&[]);

    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The forms, if there are exactly `N`.
    pub fn exactly<const N: usize>(mut self) -> Option<[Form<'a>; N]> {
        let mut forms = [Form(&[]); N];
        for form in &mut forms {
            *form = self.next()?;
        }
        self.is_empty().then_some(forms)
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Form<'a>;

    fn next(&mut self) -> Option<Form<'a>> {
        let (form, rest) = self.0.split_at(self.0.first()?.size as usize);
        self.0 = rest;
        Some(Form(form))
    }
}
