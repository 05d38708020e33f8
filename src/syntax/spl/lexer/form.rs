//! One top-level form as a flat array: each list is followed by everything inside it.

use std::fmt;

use crate::theory::Position;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FormKind {
    List,
    Word,
    /// A string with its quotes and escapes, after any number of `~`.
    Quoted,
    /// A word that has been refused already.
    Invalid,
}

#[derive(Clone, Copy)]
pub(crate) struct Node<'a> {
    pub kind: FormKind,
    /// As written; for a list, only its opening parenthesis.
    pub text: &'a str,
    pub position: Position,
    /// This node and all those inside it.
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

    /// The name of the variable that this is, with its `?`.
    pub fn variable(self) -> Option<&'a str> {
        self.word().filter(|word| word.starts_with('?'))
    }

    /// What a list holds. Anything else holds nothing.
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

/// Neighbouring forms.
#[derive(Clone, Copy)]
pub(crate) struct Items<'a>(&'a [Node<'a>]);

impl<'a> Items<'a> {
    pub const NONE: Self = Self(&[]);

    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The forms, if there are just `N`.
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
