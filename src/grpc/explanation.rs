//! An explanation as protobuf.

use super::proto::{self, explanation as wire};
use crate::engine::explain::{
    Attack, Explanation, Finding, FindingKind, Node, Origin, Outcome, Priority, Rule, Step,
};

/// Converts both ways between two enums whose variants have the same names.
macro_rules! mirror {
    ($ours:ident, $theirs:ident: $($variant:ident)*) => {
        impl From<$ours> for wire::$theirs {
            fn from(ours: $ours) -> Self {
                match ours {
                    $($ours::$variant => Self::$variant,)*
                }
            }
        }

        impl wire::$theirs {
            pub(super) fn known(self) -> Option<$ours> {
                match self {
                    Self::Unspecified => None,
                    $(Self::$variant => Some($ours::$variant),)*
                }
            }
        }
    };
}

mirror!(Outcome, Outcome: Beaten Wins Tie Undecided);
mirror!(FindingKind, Kind: Holds Absent Denied True Missing Circular Present False Arithmetic
    OtherHead Inert Defeater Contradicted);

fn each<T: Into<U>, U>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(Into::into).collect()
}

impl From<Explanation> for proto::Explanation {
    fn from(Explanation { nodes, rules }: Explanation) -> Self {
        Self { nodes: each(nodes), rules: each(rules) }
    }
}

impl From<Node> for wire::Node {
    fn from(node: Node) -> Self {
        Self {
            literal: Some((&node.literal).into()),
            verdict: proto::Verdict::from(node.verdict).into(),
            potential: node.potential.map(proto::Verdict::from).unwrap_or_default().into(),
            facts: each(node.facts),
            steps: each(node.steps),
            attacks: each(node.attacks),
            in_loop: node.in_loop,
            cut: node.cut,
        }
    }
}

impl From<Origin> for wire::Origin {
    fn from(Origin { source, position, claimant }: Origin) -> Self {
        Self { source, line: position.line, column: position.column, claimant }
    }
}

impl From<Rule> for wire::Rule {
    fn from(Rule { label, text, description, origin }: Rule) -> Self {
        Self { label, text, description, origin: Some(origin.into()) }
    }
}

impl From<Step> for wire::Step {
    fn from(Step { rule, bindings, findings }: Step) -> Self {
        let bindings = bindings.iter().map(|(name, value)| proto::Binding {
            variable: name.as_str().to_owned(),
            value: Some(value.into()),
        });
        Self { rule: rule as u32, bindings: bindings.collect(), findings: each(findings) }
    }
}

impl From<Finding> for wire::Finding {
    fn from(Finding { kind, text, detail, nodes }: Finding) -> Self {
        let nodes = nodes.into_iter().map(|index| index as u32).collect();
        Self { kind: wire::Kind::from(kind).into(), text, detail, nodes }
    }
}

impl From<Attack> for wire::Attack {
    fn from(Attack { step, outcome, rival, priority }: Attack) -> Self {
        Self {
            step: Some(step.into()),
            outcome: wire::Outcome::from(outcome).into(),
            rival: rival.map(|index| index as u32),
            priority: priority.map(|Priority { text, origin }| wire::Priority {
                text,
                origin: origin.map(Into::into),
            }),
        }
    }
}
