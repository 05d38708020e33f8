//! What the parser was looking for.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Head,
    AfterHead,
    Condition,
    AfterCondition,
    Term,
    /// The comparison after a condition's first term.
    AfterOperand,
    AfterArgument,
    Closing(&'static str),
    InAggregate(&'static str),
    Directive(&'static str),
    AfterDirective,
}

impl Place {
    pub fn expected(self) -> &'static str {
        match self {
            Self::Head => "an atom",
            Self::AfterHead => "`.` or `:-`",
            Self::Condition => "an atom or a comparison",
            Self::AfterCondition => "`,` or `.`",
            Self::Term => "a term",
            Self::AfterOperand => "a comparison such as `=` or `<`",
            Self::AfterArgument => "`,` or `)`",
            Self::Closing(expected) | Self::InAggregate(expected) | Self::Directive(expected) => {
                expected
            }
            Self::AfterDirective => "`.`",
        }
    }
}
