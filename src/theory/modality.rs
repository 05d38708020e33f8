//! Obligations, prohibitions and permissions, which are ordinary literals of derived predicates.
//!
//! | Written | Predicate | Sign |
//! | --- | --- | --- |
//! | `(must (pay ann))` | `(must pay)` | positive |
//! | `(may (not (pay ann)))` | `(must pay)` | negated |
//! | `(forbidden (pay ann))` | `(forbidden pay)` | positive |
//! | `(may (pay ann))` | `(forbidden pay)` | negated |
//!
//! Each positive literal implies the negated literal of the other predicate: what is required is
//! permitted. The names are stored and sent through the API, so they must never change.

use super::{Atom, Literal, Rule, Signature, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Modality {
    Must,
    Forbidden,
}

impl Modality {
    pub fn word(self) -> &'static str {
        match self {
            Self::Must => "must",
            Self::Forbidden => "forbidden",
        }
    }

    /// The modality that says the same of the opposite literal.
    pub fn dual(self) -> Self {
        match self {
            Self::Must => Self::Forbidden,
            Self::Forbidden => Self::Must,
        }
    }

    /// The name of the predicate that applies this modality to `action`.
    pub fn predicate(self, action: &str) -> Symbol {
        Symbol::new(&format!("({} {action})", self.word()))
    }

    /// Splits the name of a modal predicate into its modality and its action.
    #[inline]
    pub fn split(predicate: &str) -> Option<(Self, &str)> {
        let (word, action) = predicate.strip_prefix('(')?.strip_suffix(')')?.split_once(' ')?;
        let modality = [Self::Must, Self::Forbidden].into_iter().find(|it| it.word() == word)?;
        (!action.is_empty()).then_some((modality, action))
    }

    /// The other modal predicate of the same action, if this predicate is modal.
    #[inline]
    pub fn dual_predicate(predicate: &str) -> Option<Symbol> {
        Self::split(predicate).map(|(modality, action)| modality.dual().predicate(action))
    }
}

impl Signature {
    /// The other modal predicate of the same action, if this predicate is modal.
    pub fn dual(&self) -> Option<Self> {
        Some(Self { name: Modality::dual_predicate(&self.name)?, arity: self.arity })
    }
}

impl Literal {
    /// The obligation or prohibition that implies this literal, if the literal is a permission.
    pub(crate) fn implying_duty(&self) -> Option<Self> {
        let predicate = Modality::dual_predicate(&self.predicate).filter(|_| self.negated)?;
        Some(Self { predicate, negated: false, ..self.clone() })
    }
}

impl Rule {
    /// The copy of a rule for an obligation or a prohibition that concludes the implied permission.
    /// In a theory, the copy directly follows the written rule and shares its label.
    pub fn implied_rule(&self) -> Option<Self> {
        let head = self.head.as_ref().filter(|it| !it.negated)?;
        let predicate = Modality::dual_predicate(&head.predicate)?;
        Some(Self { head: Some(Atom { predicate, negated: true, ..head.clone() }), ..self.clone() })
    }

    /// Whether this rule is the [`Rule::implied_rule`] of the rule before it.
    pub fn is_implied_by(&self, previous: &Self) -> bool {
        self.origin == previous.origin && self.label == previous.label && self.has_modal_head()
    }

    pub fn has_modal_head(&self) -> bool {
        self.head.as_ref().is_some_and(|it| Modality::split(&it.predicate).is_some())
    }
}
