//! What a user can say about a table, where the table itself leaves it open.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Conventions {
    pub delimiter: Option<u8>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// What the cells of one column have shown of a convention.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Evidence<T> {
    #[default]
    None,
    For(T),
    Mixed,
}

impl<T: PartialEq + Copy> Evidence<T> {
    pub fn add(&mut self, shown: T) {
        *self = match *self {
            Self::None => Self::For(shown),
            Self::For(known) if known == shown => Self::For(known),
            _ => Self::Mixed,
        };
    }

    pub fn verdict(self) -> Option<T> {
        match self {
            Self::For(known) => Some(known),
            _ => None,
        }
    }
}
