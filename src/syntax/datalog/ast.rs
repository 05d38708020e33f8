//! The syntax tree of one statement.

use smallvec::SmallVec;

use crate::theory::{
    Aggregation, Argument, Comparison, FileBinding, Null, Number, Operator, Position, Post, Symbol,
};

pub(crate) struct Node<'t> {
    pub kind: NodeKind<'t>,
    pub position: Position,
    /// The height of the tree below this node.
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
    /// `1..9`, with its two bounds.
    Range(Vec<Node<'t>>),
    Pool(Vec<Node<'t>>),
    /// A Vadalog aggregate. The nodes are its value, if it has one, followed by its contributors.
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
    /// Whether `not` precedes the aggregate, so that at least one guard must fail.
    pub is_negated: bool,
    pub position: Position,
}

pub(crate) struct AggregateElement<'t> {
    pub tuple: Vec<Node<'t>>,
    /// The element's conditions, which never include an aggregate.
    pub conditions: Vec<BodyElement<'t>>,
}

pub(crate) struct Clause<'t> {
    /// The head atoms. A constraint has none.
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
    /// A `@param`, whose value the parser itself inserts.
    Parameter,
    Bind(FileBinding),
    /// `@mapping`: a predicate, an argument index from 0, and the argument's name and sort.
    Mapping(Symbol, usize, Argument, Position),
    Post(Vec<Post>),
}
