//! One statement, as it is written.

use smallvec::SmallVec;

use crate::theory::{
    Aggregation, Argument, Comparison, FileBinding, Null, Number, Operator, Position, Post, Symbol,
};

pub(crate) struct Node<'t> {
    pub kind: NodeKind<'t>,
    pub position: Position,
    /// How many operators deep the tree below goes.
    pub height: usize,
}

pub(crate) enum NodeKind<'t> {
    Number(Number),
    /// gringo's `#inf` or `#sup`.
    Extreme(Null),
    Name(&'t str),
    String(Symbol),
    Variable(&'t str),
    Wildcard,
    Apply(Operator, Vec<Node<'t>>),
    /// Its two bounds.
    Range(Vec<Node<'t>>),
    Pool(Vec<Node<'t>>),
    /// Its value, if it has one, and then its contributors.
    VadalogAggregate(AggregateCall, Vec<Node<'t>>),
}

/// Vadalog's `msum(X, <C>)`.
#[derive(Clone, Copy)]
pub(crate) struct AggregateCall {
    pub operation: Aggregation,
    pub has_value: bool,
}

impl<'t> NodeKind<'t> {
    pub fn children(&self) -> &[Node<'t>] {
        match self {
            Self::Apply(_, nodes)
            | Self::VadalogAggregate(_, nodes)
            | Self::Range(nodes)
            | Self::Pool(nodes) => nodes,
            _ => &[],
        }
    }
}

impl Node<'_> {
    /// Visits this node and all below it, left to right.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.kind.children().iter().for_each(|child| child.walk(visit));
    }
}

pub(crate) struct ParsedAtom<'t> {
    pub predicate: &'t str,
    /// One list of arguments, or several in a pool such as `p(1,2; 3,4)`.
    pub tuples: SmallVec<[Vec<Node<'t>>; 1]>,
    pub position: Position,
}

pub(crate) enum BodyElement<'t> {
    Holds(ParsedAtom<'t>),
    Absent(ParsedAtom<'t>),
    Compare(Comparison, [Node<'t>; 2]),
    /// The application of a condition.
    Test(Node<'t>),
    Aggregate(GringoAggregate<'t>),
}

/// gringo's `1 < #sum { W,X : p(X,W); … } < 9`.
pub(crate) struct GringoAggregate<'t> {
    pub operation: Aggregation,
    pub elements: Vec<AggregateElement<'t>>,
    /// Each compares the aggregate, on the left, with a term.
    pub guards: Vec<(Comparison, Node<'t>)>,
    /// Whether the guards must not all hold.
    pub is_negated: bool,
    pub position: Position,
}

pub(crate) struct AggregateElement<'t> {
    pub tuple: Vec<Node<'t>>,
    /// Never an aggregate.
    pub conditions: Vec<BodyElement<'t>>,
}

pub(crate) struct Clause<'t> {
    /// None for a constraint.
    pub heads: Vec<ParsedAtom<'t>>,
    pub body: Vec<BodyElement<'t>>,
    pub position: Position,
    pub text: &'t str,
}

/// `#const name = value.`
pub(crate) struct ConstantDefinition<'t> {
    pub name: &'t str,
    pub value: Node<'t>,
    pub position: Position,
}

pub(crate) enum Statement<'t> {
    /// A fact, a rule or a constraint.
    Clause(Clause<'t>),
    Constant(ConstantDefinition<'t>),
    /// `@input` or `#defined`.
    Declare(Symbol),
    /// `@output` or `#show`. A bare `#show.` selects nothing.
    Show(Option<(Symbol, Option<usize>)>),
    Bind(FileBinding),
    /// A predicate, a position from 0, and what stands there.
    Mapping(Symbol, usize, Argument, Position),
    Post(Vec<Post>),
}
