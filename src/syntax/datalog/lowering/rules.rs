//! Lowers a clause to strict rules, one for each head atom, or to a constraint.

use hashbrown::HashMap;
use xxhash_rust::xxh3::Xxh3;

use super::program::{ProgramBuilder, text_weight};
use super::scope::{ClauseScope, VadalogAggregate};
use crate::syntax::Language;
use crate::syntax::datalog::ast::{AggregateCall, BodyElement, Clause, Node, NodeKind, ParsedAtom};
use crate::syntax::datalog::checks::{Schedule, warn_of_typos};
use crate::syntax::datalog::lexer::{Lexer, TokenKind};
use crate::syntax::report::{ErrorReported, Excerpt, Parsed};
use crate::syntax::spl::MAX_PREMISES;
use crate::theory::{
    self, Atom, Expression, Operator, Order, Origin, Position, Premise, Rule, RuleKind, SkolemTerm,
    Symbol,
};

impl ProgramBuilder<'_> {
    pub fn rules(&mut self, clause: &Clause<'_>) -> Parsed<()> {
        let mut scope = ClauseScope::default();
        self.prepare_for_aggregates(clause, &mut scope)?;
        let (mut body, mut read) = (Vec::with_capacity(clause.body.len()), Ok(()));
        for condition in &clause.body {
            read = read.and(self.premises(condition, &mut scope, &mut body));
        }
        let in_body = scope.names.len();
        scope.is_in_head = true;
        let heads: Vec<_> =
            clause.heads.iter().map(|one| self.atom(one, false, &mut scope)).collect();
        read?;
        let mut heads = heads.into_iter().collect::<Parsed<Vec<_>>>()?;

        if !scope.names.is_empty() || scope.has_wildcard {
            body = self.make_safe(clause, body, &mut heads, in_body, &mut scope)?;
        }
        // Each head gets a copy of the body.
        let copies = heads.len().saturating_sub(1) as u64;
        self.spend(copies.saturating_mul(4 * text_weight(clause.text)), clause.position)?;
        let rule = |kind, body, head, position| Rule {
            label: None,
            kind,
            body,
            head,
            variables: scope.names.as_slice().into(),
            disabled: None,
            origin: Origin { position, claimant: None },
        };
        let rules = &mut self.theory.rules;
        if heads.is_empty() {
            rules.push(rule(RuleKind::Constraint, body.into(), None, clause.position));
            return Ok(());
        }
        let bodies = std::iter::repeat_n(body.into_boxed_slice(), heads.len());
        for ((head, body), written) in heads.into_iter().zip(bodies).zip(&clause.heads) {
            rules.push(rule(RuleKind::Strict, body, Some(head), written.position));
        }
        Ok(())
    }

    /// Orders the body, replaces Vadalog's existential variables with Skolem terms, and refuses
    /// other unbound variables. The first `in_body` variables of the scope belong to the body.
    fn make_safe(
        &mut self,
        clause: &Clause<'_>,
        body: Vec<Premise>,
        heads: &mut [Atom],
        in_body: usize,
        scope: &mut ClauseScope,
    ) -> Parsed<Vec<Premise>> {
        let is_gringo = self.parser.is_gringo;
        let mut schedule = match scope.aggregates.is_empty() {
            true => Schedule::new(body, std::mem::take(&mut scope.names), &[], is_gringo),
            false => self.schedule_vadalog_aggregates(body, heads, scope, clause.position)?,
        };
        if schedule.is_too_long() {
            return Err(self.refuse_length(clause.position));
        }
        if !is_gringo {
            warn_of_typos(clause, &mut self.parser.report);
            self.skolemize(clause, heads, in_body, &schedule.names)?;
            schedule.admit_local_variables();
        }
        self.check_safety(&schedule, heads.iter().flat_map(|head| &head.columns), scope)?;
        scope.names = schedule.names;
        self.schedule_elements(&mut schedule.body, scope, clause.position)?;
        Ok(schedule.body)
    }

    pub fn refuse_length(&mut self, position: Position) -> ErrorReported {
        let message = format!("a rule with variables has at most {MAX_PREMISES} premises");
        let hint = "name a part of the body with a rule of its own";
        self.refuse(position, "too-many-premises", message, hint)
    }

    /// Refuses the variables that the schedule's premises or `needed` use, and that have no value.
    pub fn check_safety<'a>(
        &mut self,
        schedule: &Schedule,
        needed: impl IntoIterator<Item = &'a Expression>,
        scope: &ClauseScope,
    ) -> Parsed<()> {
        let mut checked = Ok(());
        for variable in schedule.unsafe_variables(needed) {
            let name = &schedule.names[variable.index()];
            // A generated variable is unsafe only if a written one is, so only the written one is
            // reported.
            let is_added = name.strip_prefix('_').is_some_and(|it| it.parse::<u32>().is_ok());
            let position = scope.positions.get(variable.index()).filter(|_| !is_added);
            let Some(&position) = position else { continue };
            let name = Excerpt(name);
            let message = format!("the variable {name} is unsafe: nothing gives it a value");
            let hint = "use it in an atom of the body that has no `not`, or set it with `=`";
            checked = Err(self.refuse(position, "unsafe-variable", message, hint));
        }
        checked
    }

    /// Replaces each head variable that does not appear in the body with a Skolem term.
    fn skolemize(
        &mut self,
        clause: &Clause<'_>,
        heads: &mut [Atom],
        in_body: usize,
        names: &[Symbol],
    ) -> Parsed<()> {
        let (mut frontier, mut digest) = (Vec::new(), None);
        let mut is_listed = vec![false; in_body];
        for column in heads.iter().flat_map(|head| &head.columns) {
            column.for_each_variable(&mut |variable| {
                if let Some(listed @ false) = is_listed.get_mut(variable.index()) {
                    *listed = true;
                    frontier.push(variable);
                }
            });
        }
        for column in heads.iter_mut().flat_map(|head| &mut head.columns) {
            let Expression::Variable(variable) = *column else { continue };
            if variable.index() >= in_body {
                self.spend(frontier.len() as u64, clause.position)?;
                let digest = digest.get_or_insert_with(|| RuleDigest::new(clause.text));
                let seed = digest.seed(&names[variable.index()]);
                *column =
                    Expression::Skolem(SkolemTerm { seed, frontier: frontier.clone() }.into());
            }
        }
        Ok(())
    }

    /// Lowers one body element, and appends the resulting premises to `body`.
    pub fn premises(
        &mut self,
        condition: &BodyElement<'_>,
        scope: &mut ClauseScope,
        body: &mut Vec<Premise>,
    ) -> Parsed<()> {
        body.push(match condition {
            BodyElement::Aggregate(aggregate) => return self.aggregate(aggregate, scope, body),
            BodyElement::Holds(atom) => Premise::Holds(self.atom(atom, true, scope)?),
            BodyElement::Absent(atom) => Premise::Unless(self.atom(atom, true, scope)?),
            BodyElement::Test(node) => Premise::Test(self.test(node, scope)?.into()),
            BodyElement::Compare(comparison, [left, right]) => {
                let order = if self.parser.is_gringo { Order::Gringo } else { Order::Natural };
                let sides = [self.expression(left, scope)?, self.expression(right, scope)?];
                Premise::Compare(*comparison, order, sides.into())
            }
        });
        Ok(())
    }

    fn test(&mut self, node: &Node<'_>, scope: &mut ClauseScope) -> Parsed<theory::Condition> {
        let (operator, nodes) = match &node.kind {
            NodeKind::Apply(Operator::IsFalse, inside) => {
                let test = self.test(&inside[0], scope)?;
                return Ok(theory::Condition { negated: !test.negated, ..test });
            }
            NodeKind::Apply(operator, nodes) if operator.result().is_none() => {
                (*operator, &nodes[..])
            }
            _ => (Operator::IsTrue, std::slice::from_ref(node)),
        };
        let operands = self.operand_expressions(operator, nodes, scope)?;
        Ok(theory::Condition { operator, operands, negated: false })
    }

    fn operand_expressions(
        &mut self,
        operator: Operator,
        nodes: &[Node<'_>],
        scope: &mut ClauseScope,
    ) -> Parsed<Box<[Expression]>> {
        let operand = |(index, node)| {
            let operand = self.expression(node, scope)?;
            if let Expression::Constant(value) = &operand {
                self.check_operand(value, operator.operand(index), node.position)?;
            }
            Ok(operand)
        };
        nodes.iter().enumerate().map(operand).collect()
    }

    /// Records a Vadalog aggregate in the scope for later lowering, and returns the variable for
    /// its result.
    fn vadalog_aggregate(
        &mut self,
        AggregateCall { operation, has_value }: AggregateCall,
        node: &Node<'_>,
        scope: &mut ClauseScope,
    ) -> Parsed<Expression> {
        let (position, before) = (node.position, scope.aggregates.len());
        let operands = node.kind.children().iter().map(|it| self.expression(it, scope));
        let mut contributors = operands.collect::<Parsed<Vec<_>>>()?;
        if scope.is_in_head || scope.aggregates.len() > before {
            return Err(self.refuse_misplaced_aggregate(position));
        }
        let (result, value) = (scope.add(position), has_value.then(|| contributors.remove(0)));
        scope.aggregates.push(VadalogAggregate {
            result,
            operation,
            value,
            contributors,
            position,
        });
        Ok(Expression::Variable(result))
    }

    pub fn refuse_misplaced_aggregate(&mut self, position: Position) -> ErrorReported {
        let hint = "give it a name in the body of a rule: `J = msum(X, <C>)`";
        self.parser.unsupported(position, "an aggregate in a head or in another aggregate", hint)
    }

    fn atom(
        &mut self,
        atom: &ParsedAtom<'_>,
        in_body: bool,
        scope: &mut ClauseScope,
    ) -> Parsed<Atom> {
        let [arguments] = &atom.tuples[..] else { return Err(self.refuse_pool(atom.position)) };
        let columns = arguments.iter().map(|argument| match argument.kind {
            NodeKind::Wildcard if in_body => {
                scope.has_wildcard = true;
                Ok(Expression::Wildcard)
            }
            _ => self.expression(argument, scope),
        });
        let columns = columns.collect::<Parsed<_>>()?;
        Ok(Atom {
            predicate: Symbol::new(atom.predicate),
            columns,
            negated: false,
            windowed: false,
        })
    }

    pub fn expression(&mut self, node: &Node<'_>, scope: &mut ClauseScope) -> Parsed<Expression> {
        if let Some(value) = self.constant(node)? {
            return Ok(Expression::Constant(value));
        }
        match &node.kind {
            NodeKind::Variable(name) => {
                Ok(Expression::Variable(scope.variable(name, node.position)))
            }
            NodeKind::Apply(operator, nodes) => {
                let operands = self.operand_expressions(*operator, nodes, scope)?;
                let is_constant = operands.iter().all(|it| matches!(it, Expression::Constant(_)));
                let whole = Expression::Apply(*operator, operands);
                // A constant expression without a value is kept, so that an explanation can name
                // the cause.
                Ok(match is_constant.then(|| whole.evaluate_constant()).flatten() {
                    Some(Ok(value)) => Expression::Constant(value),
                    _ => whole,
                })
            }
            NodeKind::VadalogAggregate(aggregate, _) => {
                self.vadalog_aggregate(*aggregate, node, scope)
            }
            NodeKind::Range(_) | NodeKind::Pool(_) => Err(self.refuse_pool(node.position)),
            _ => {
                let message = "`_` is unsafe here: it can only be an argument of a body atom";
                Err(self.refuse(node.position, "unsafe-variable", message, "name the variable"))
            }
        }
    }

    fn refuse_pool(&mut self, position: Position) -> ErrorReported {
        let hint = "state it as a fact, such as `n(1..9).`, and use `n(X)` in the rule";
        self.parser.unsupported(position, "a range or pool in a rule", hint)
    }
}

/// A digest of a rule that ignores its layout, comments, variable names and choice of synonyms.
///
/// The seeds of existential variables are derived from the digest. They become part of the ids of
/// nulls, which are stored and which clients hold, so the hashed bytes must never change.
pub(super) struct RuleDigest {
    hasher: Xxh3,
    /// Variables are numbered as they first appear.
    numbers: HashMap<Symbol, u64>,
}

impl RuleDigest {
    /// `text` is the rule without its full stop.
    pub fn new(text: &str) -> Self {
        let (mut hasher, mut numbers) = (Xxh3::new(), HashMap::new());
        for token in Lexer::new(text, Language::Vadalog).tokens() {
            let spelling = Symbol::new(match token.text {
                "<-" => ":-",
                "==" => "=",
                "<>" => "!=",
                other => other,
            });
            if token.kind == TokenKind::Variable {
                let next = numbers.len() as u64;
                hasher.update(format!("?{}", numbers.entry(spelling).or_insert(next)).as_bytes());
            } else {
                hasher.update(spelling.as_bytes());
            }
            hasher.update(b"\n");
        }
        Self { hasher, numbers }
    }

    pub fn seed(&self, variable: &Symbol) -> u64 {
        let mut hasher = self.hasher.clone();
        hasher.update(&self.numbers[variable].to_le_bytes());
        hasher.digest()
    }
}
