//! Formulas over integers and truth values, and their text in SMT-LIB.

use std::cell::RefCell;
use std::collections::BTreeSet;

use hashbrown::HashMap;
use num_bigint::{BigInt, Sign};
use smallvec::SmallVec;

/// Identifies a formula among its [`Formulas`]. Formulas with the same structure have the same id.
/// The default is [`FALSE`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Formula(usize);

pub(super) const FALSE: Formula = Formula(0);
pub(super) const TRUE: Formula = Formula(1);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Node {
    Truth(bool),
    Integer(BigInt),
    /// An integer that the solver chooses. The number only makes the node unique.
    Variable(usize),
    Apply(&'static str, SmallVec<[Formula; 3]>),
}

/// Builds formulas, and folds their constants.
pub(super) struct Formulas {
    nodes: RefCell<Vec<Node>>,
    ids: RefCell<HashMap<Node, Formula>>,
}

impl Default for Formulas {
    fn default() -> Self {
        let nodes = RefCell::new(vec![Node::Truth(false), Node::Truth(true)]);
        Self { nodes, ids: RefCell::default() }
    }
}

pub(super) fn truth(is_true: bool) -> Formula {
    if is_true { TRUE } else { FALSE }
}

impl Formulas {
    fn intern(&self, node: Node) -> Formula {
        *self.ids.borrow_mut().entry(node).or_insert_with_key(|node| {
            self.nodes.borrow_mut().push(node.clone());
            Formula(self.count() - 1)
        })
    }

    fn apply(&self, function: &'static str, operands: &[Formula]) -> Formula {
        self.intern(Node::Apply(function, operands.into()))
    }

    pub fn count(&self) -> usize {
        self.nodes.borrow().len()
    }

    pub fn variable(&self) -> Formula {
        self.intern(Node::Variable(self.count()))
    }

    pub fn integer(&self, value: impl Into<BigInt>) -> Formula {
        self.intern(Node::Integer(value.into()))
    }

    pub fn constant(&self, formula: Formula) -> Option<BigInt> {
        match &self.nodes.borrow()[formula.0] {
            Node::Integer(value) => Some(value.clone()),
            _ => None,
        }
    }

    fn constants(&self, left: Formula, right: Formula) -> Option<(BigInt, BigInt)> {
        self.constant(left).zip(self.constant(right))
    }

    pub fn not(&self, formula: Formula) -> Formula {
        match &self.nodes.borrow()[formula.0] {
            Node::Truth(value) => return truth(!value),
            Node::Apply("not", operands) => return operands[0],
            _ => {}
        }
        self.apply("not", &[formula])
    }

    pub fn and(&self, left: Formula, right: Formula) -> Formula {
        match (left.min(right), left.max(right)) {
            (FALSE, _) => FALSE,
            (first, second) if first == TRUE || first == second => second,
            (first, second) => self.apply("and", &[first, second]),
        }
    }

    pub fn and_not(&self, left: Formula, right: Formula) -> Formula {
        if left == right { FALSE } else { self.and(left, self.not(right)) }
    }

    pub fn or(&self, left: Formula, right: Formula) -> Formula {
        match (left.min(right), left.max(right)) {
            (TRUE, _) | (_, TRUE) => TRUE,
            (first, second) if first == FALSE || first == second => second,
            (first, second) => self.apply("or", &[first, second]),
        }
    }

    /// The disjunction, as a balanced tree. Two long lists that differ in few positions then share
    /// most of their nodes, so "any row but this one" costs a logarithm for each row of a table.
    pub fn any(&self, all: impl IntoIterator<Item = Formula>) -> Formula {
        let mut level = Vec::from_iter(all);
        while level.len() > 1 {
            level = level.chunks(2).map(|pair| self.or(pair[0], pair[pair.len() - 1])).collect();
        }
        level.pop().unwrap_or(FALSE)
    }

    pub fn all(&self, all: impl IntoIterator<Item = Formula>) -> Formula {
        all.into_iter().fold(TRUE, |left, right| self.and(left, right))
    }

    pub fn equal(&self, left: Formula, right: Formula) -> Formula {
        match self.constants(left, right) {
            None if left != right => self.apply("=", &[left.min(right), left.max(right)]),
            _ => truth(left == right),
        }
    }

    pub fn at_most(&self, left: Formula, right: Formula) -> Formula {
        match self.constants(left, right) {
            Some((left, right)) => truth(left <= right),
            None => self.apply("<=", &[left, right]),
        }
    }

    pub fn less(&self, left: Formula, right: Formula) -> Formula {
        self.not(self.at_most(right, left))
    }

    pub fn within(
        &self,
        value: Formula,
        least: impl Into<BigInt>,
        most: impl Into<BigInt>,
    ) -> Formula {
        self.and(self.at_most(self.integer(least), value), self.at_most(value, self.integer(most)))
    }

    /// Chooses between two integers.
    pub fn choose(&self, condition: Formula, then: Formula, otherwise: Formula) -> Formula {
        match condition {
            TRUE => then,
            FALSE => otherwise,
            _ => self.apply("ite", &[condition, then, otherwise]),
        }
    }

    pub fn add(&self, left: Formula, right: Formula) -> Formula {
        match self.constants(left, right) {
            Some((left, right)) => self.integer(left + right),
            None => self.apply("+", &[left, right]),
        }
    }

    pub fn subtract(&self, left: Formula, right: Formula) -> Formula {
        self.add(left, self.times(right, -1))
    }

    pub fn multiply(&self, left: Formula, right: Formula) -> Formula {
        match self.constants(left, right) {
            Some((left, right)) => self.integer(left * right),
            None if right == self.integer(1) => left,
            None => self.apply("*", &[right, left]),
        }
    }

    pub fn times(&self, value: Formula, factor: impl Into<BigInt>) -> Formula {
        self.multiply(value, self.integer(factor))
    }

    pub fn absolute(&self, value: Formula) -> Formula {
        self.choose(self.at_most(self.integer(0), value), value, self.times(value, -1))
    }

    /// Divides by a positive constant, and rounds down.
    pub fn floor_divide(&self, value: Formula, divisor: impl Into<BigInt>) -> Formula {
        let divisor = self.integer(divisor);
        if divisor == self.integer(1) { value } else { self.apply("div", &[value, divisor]) }
    }

    pub fn is_multiple(&self, value: Formula, divisor: impl Into<BigInt>) -> Formula {
        self.equal(self.apply("mod", &[value, self.integer(divisor)]), self.integer(0))
    }

    /// The number of these conditions that hold.
    pub fn count_true(&self, conditions: impl IntoIterator<Item = Formula>) -> Formula {
        let (one, zero) = (self.integer(1), self.integer(0));
        conditions.into_iter().fold(zero, |sum, it| self.add(sum, self.choose(it, one, zero)))
    }

    /// These formulas and all their parts. Each part comes before the formulas that use it.
    pub fn parts(&self, roots: impl IntoIterator<Item = Formula>) -> BTreeSet<Formula> {
        let (nodes, mut open) = (self.nodes.borrow(), Vec::from_iter(roots));
        let mut parts = BTreeSet::new();
        while let Some(formula) = open.pop() {
            if parts.insert(formula)
                && let Node::Apply(_, operands) = &nodes[formula.0]
            {
                open.extend(operands);
            }
        }
        parts
    }

    /// The script that asks whether `goal` can hold, and then for the values of `asked`. It contains
    /// no text from a theory.
    pub fn script(&self, goal: Formula, asked: &[Formula]) -> String {
        let (parts, nodes) = (self.parts(asked.iter().copied().chain([goal])), self.nodes.borrow());
        let name = |formula: &Formula| match &nodes[formula.0] {
            Node::Truth(value) => value.to_string(),
            Node::Integer(value) if value.sign() == Sign::Minus => format!("(- {})", -value),
            Node::Integer(value) => value.to_string(),
            Node::Variable(_) | Node::Apply(..) => format!("f{}", formula.0),
        };
        let (mut declarations, mut bindings) = (String::new(), String::new());
        let (mut logic, mut depth) = ("QF_LIA", 0);
        for part in &parts {
            match &nodes[part.0] {
                Node::Truth(_) | Node::Integer(_) => {}
                Node::Variable(_) => {
                    declarations += &format!("(declare-const {} Int)\n", name(part))
                }
                // Solvers simplify `let` far better than they do a named constant for each part.
                Node::Apply(function, operands) => {
                    if *function == "*" && operands.iter().all(|&it| self.constant(it).is_none()) {
                        logic = "QF_NIA";
                    }
                    let operands = Vec::from_iter(operands.iter().map(name)).join(" ");
                    bindings += &format!("(let (({} ({function} {operands})))\n", name(part));
                    depth += 1;
                }
            }
        }
        // The names that `let` binds end with the assertion, so each asked value gets a constant.
        let (mut equations, mut answers) = (String::new(), String::new());
        for (at, formula) in asked.iter().enumerate() {
            declarations += &format!("(declare-const a{at} Int)\n");
            equations += &format!(" (= a{at} {})", name(formula));
            answers += &format!("a{at} ");
        }
        // The `true` and the `0` keep `and` and `get-value` valid if nothing is asked.
        let (goal, closing) = (name(&goal), ")".repeat(depth));
        format!(
            "(set-option :produce-models true)\n(set-logic {logic})\n{declarations}\
             (assert {bindings}(and true {goal}{equations}){closing})\n\
             (check-sat)\n(get-value ({answers}0))\n"
        )
    }
}
