//! Converts explanations to protobuf and back. The macros list each part's fields only once.

use super::literals;
use crate::engine::explain::{
    Attack, Explanation, Finding, FindingKind, Node, Origin, Outcome, Priority, Reason, Rule, Step,
};
use crate::grpc::schema::proto::{self, explanation as wire};
use crate::theory::{Literal, Position, Symbol, Term, Verdict};

/// A type that converts to and from the protobuf type `W`.
pub(crate) trait Wire<W>: Sized {
    fn encode(self) -> W;
    /// Returns `None` if a required field is missing or invalid.
    fn decode(wire: W) -> Option<Self>;
}

/// Structs whose fields have the names of their messages' fields.
macro_rules! messages {
    ($($ours:ident = $theirs:path { $($field:ident)* })*) => {$(
        impl Wire<$theirs> for $ours {
            fn encode(self) -> $theirs {
                type Message = $theirs;
                Message { $($field: self.$field.encode()),* }
            }

            fn decode(wire: $theirs) -> Option<Self> {
                Some(Self { $($field: Wire::decode(wire.$field)?),* })
            }
        }
    )*};
}

/// Enums whose variants have the names of their protobuf values.
macro_rules! enums {
    ($($ours:ident = $theirs:path { $($variant:ident)* })*) => {$(
        impl Wire<i32> for $ours {
            fn encode(self) -> i32 {
                match self {
                    $(Self::$variant => <$theirs>::$variant.into(),)*
                }
            }

            fn decode(wire: i32) -> Option<Self> {
                [$(Self::$variant),*].into_iter().find(|variant| variant.encode() == wire)
            }
        }
    )*};
}

/// Messages that are optional fields in protobuf, but required fields in the engine's types.
macro_rules! required {
    ($($ours:ident)*) => {$(
        impl Wire<Option<wire::$ours>> for $ours {
            fn encode(self) -> Option<wire::$ours> {
                Some(self.encode())
            }

            fn decode(wire: Option<wire::$ours>) -> Option<Self> {
                Wire::decode(wire?)
            }
        }
    )*};
}

macro_rules! scalars {
    ($($ours:ty = $theirs:ty),*) => {$(
        impl Wire<$theirs> for $ours {
            fn encode(self) -> $theirs {
                self as $theirs
            }

            fn decode(wire: $theirs) -> Option<Self> {
                Some(wire as $ours)
            }
        }
    )*};
}

messages! {
    Explanation = proto::Explanation { nodes rules reasons }
    Node = wire::Node { literal pattern verdict potential facts steps attacks preferred in_loop cut }
    Rule = wire::Rule { label text description origin }
    Step = wire::Step { rule bindings findings }
    Finding = wire::Finding { kind text detail nodes unproved premise further deciding }
    Attack = wire::Attack { step outcome rival priority alternative value }
    Priority = wire::Priority { text origin }
}
enums! {
    Verdict = proto::Verdict { Definite Defeasible Unproved Undecided }
    Outcome = wire::Outcome { Beaten Wins Tie Undecided }
    FindingKind = wire::Kind {
        Holds Absent Denied True Missing Circular Present False Arithmetic OtherHead Inert Defeater
        Contradicted Total Outdone
    }
}
required!(Step Origin);
scalars!(String = String, bool = bool, usize = u32);

impl<T: Wire<W>, W> Wire<Vec<W>> for Vec<T> {
    fn encode(self) -> Vec<W> {
        self.into_iter().map(T::encode).collect()
    }

    fn decode(wire: Vec<W>) -> Option<Self> {
        wire.into_iter().map(T::decode).collect()
    }
}

impl<T: Wire<W>, W> Wire<Option<W>> for Option<T> {
    fn encode(self) -> Option<W> {
        self.map(T::encode)
    }

    fn decode(wire: Option<W>) -> Option<Self> {
        wire.map_or(Some(None), |wire| T::decode(wire).map(Some))
    }
}

impl Wire<i32> for Option<Verdict> {
    fn encode(self) -> i32 {
        self.map_or(0, Verdict::encode)
    }

    fn decode(wire: i32) -> Option<Self> {
        Some(Verdict::decode(wire))
    }
}

impl Wire<Option<proto::Literal>> for Literal {
    fn encode(self) -> Option<proto::Literal> {
        Some((&self).into())
    }

    fn decode(wire: Option<proto::Literal>) -> Option<Self> {
        literals::replied(wire?)
    }
}

impl Wire<proto::Binding> for (Symbol, Term) {
    fn encode(self) -> proto::Binding {
        proto::Binding { variable: self.0.as_str().to_owned(), value: Some((&self.1).into()) }
    }

    fn decode(wire: proto::Binding) -> Option<Self> {
        Some((Symbol::new(&wire.variable), literals::value(&wire.value?)?))
    }
}

impl Wire<proto::Reason> for Reason {
    fn encode(self) -> proto::Reason {
        let Self { output, text, source, applies, rule, theory, position } = self;
        let Position { line, column } = position;
        proto::Reason { output, text, source, applies, rule, theory, line, column }
    }

    fn decode(wire: proto::Reason) -> Option<Self> {
        let proto::Reason { output, text, source, applies, rule, theory, line, column } = wire;
        let position = Position { line, column };
        Some(Self { output, text, source, applies, rule, theory, position })
    }
}

impl Wire<wire::Origin> for Origin {
    fn encode(self) -> wire::Origin {
        let Self { source, position: Position { line, column }, claimant, in_context } = self;
        wire::Origin { source, line, column, claimant, in_context }
    }

    fn decode(wire: wire::Origin) -> Option<Self> {
        let wire::Origin { source, line, column, claimant, in_context } = wire;
        Some(Self { source, position: Position { line, column }, claimant, in_context })
    }
}
