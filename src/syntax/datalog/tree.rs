//! One statement, as it is written.

use smallvec::SmallVec;

use crate::theory::{
    Aggregation, Argument, Binding, Comparison, Null, Number, Operator, Position, Post, Symbol,
};

pub(super) struct Node<'t> {
    pub shape: Shape<'t>,
    pub position: Position,
    /// How many operators deep the tree below goes.
    pub height: usize,
}

pub(super) enum Shape<'t> {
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
    Total(WrittenTotal, Vec<Node<'t>>),
}

/// Vadalog's `msum(X, <C>)`.
#[derive(Clone, Copy)]
pub(super) struct WrittenTotal {
    pub operation: Aggregation,
    pub has_value: bool,
}

impl<'t> Shape<'t> {
    pub fn children(&self) -> &[Node<'t>] {
        match self {
            Self::Apply(_, nodes)
            | Self::Total(_, nodes)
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
        self.shape.children().iter().for_each(|child| child.walk(visit));
    }
}

pub(super) struct WrittenAtom<'t> {
    pub predicate: &'t str,
    /// One list of arguments, or several in a pool such as `p(1,2; 3,4)`.
    pub tuples: SmallVec<[Vec<Node<'t>>; 1]>,
    pub position: Position,
}

pub(super) enum Condition<'t> {
    Holds(WrittenAtom<'t>),
    Absent(WrittenAtom<'t>),
    Compare(Comparison, [Node<'t>; 2]),
    /// The application of a condition.
    Test(Node<'t>),
    Aggregate(WrittenAggregate<'t>),
}

/// gringo's `1 < #sum { W,X : p(X,W); … } < 9`.
pub(super) struct WrittenAggregate<'t> {
    pub operation: Aggregation,
    pub elements: Vec<Element<'t>>,
    /// Each compares the aggregate, on the left, with a term.
    pub guards: Vec<(Comparison, Node<'t>)>,
    /// Whether the guards must not all hold.
    pub is_negated: bool,
    pub position: Position,
}

pub(super) struct Element<'t> {
    pub tuple: Vec<Node<'t>>,
    /// Never an aggregate.
    pub conditions: Vec<Condition<'t>>,
}

pub(super) struct Clause<'t> {
    /// None for a constraint.
    pub heads: Vec<WrittenAtom<'t>>,
    pub body: Vec<Condition<'t>>,
    pub position: Position,
    pub text: &'t str,
}

/// `#const name = value.`
pub(super) struct Definition<'t> {
    pub name: &'t str,
    pub value: Node<'t>,
    pub position: Position,
}

pub(super) enum Statement<'t> {
    /// A fact, a rule or a constraint.
    Clause(Clause<'t>),
    Constant(Definition<'t>),
    /// `@input` or `#defined`.
    Declare(Symbol),
    /// `@output` or `#show`. A bare `#show.` selects nothing.
    Show(Option<(Symbol, Option<usize>)>),
    Bind(Binding),
    /// A predicate, a position from 0, and what stands there.
    Mapping(Symbol, usize, Argument, Position),
    Post(Vec<Post>),
}
