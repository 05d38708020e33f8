//! Lowers a clause to strict rules, one for each head atom, or to a constraint.

use super::nulls::RuleDigest;
use super::reader::{Reader, text_weight};
use super::safety::Schedule;
use super::scope::{Scope, Total};
use super::slips;
use super::tree::{Clause, Condition, Node, Shape, WrittenAtom, WrittenTotal};
use crate::syntax::report::{Excerpt, Read, Refused};
use crate::syntax::spl::MOST_PREMISES;
use crate::theory::{
    self, Atom, Expression, Invention, Operator, Order, Origin, Position, Premise, Rule, RuleKind,
    Symbol,
};

impl Reader<'_> {
    pub fn rules(&mut self, clause: &Clause<'_>) -> Read<()> {
        let mut scope = Scope::default();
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
        let mut heads = heads.into_iter().collect::<Read<Vec<_>>>()?;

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
            inert: None,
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

    /// Orders the body, invents what Vadalog heads leave open, and refuses other loose variables.
    /// The first `in_body` variables of the scope are those of the body.
    fn make_safe(
        &mut self,
        clause: &Clause<'_>,
        body: Vec<Premise>,
        heads: &mut [Atom],
        in_body: usize,
        scope: &mut Scope,
    ) -> Read<Vec<Premise>> {
        let is_gringo = self.parser.is_gringo;
        let mut schedule = match scope.totals.is_empty() {
            true => Schedule::new(body, std::mem::take(&mut scope.names), &[], is_gringo),
            false => self.schedule_totals(body, heads, scope, clause.position)?,
        };
        if schedule.is_too_long() {
            return Err(self.refuse_length(clause.position));
        }
        if !is_gringo {
            slips::warn(clause, &mut self.parser.report);
            self.invent(clause, heads, in_body, &schedule.names)?;
            schedule.admit_local_variables();
        }
        self.check_safety(&schedule, heads.iter().flat_map(|head| &head.columns), scope)?;
        scope.names = schedule.names;
        self.schedule_elements(&mut schedule.body, scope, clause.position)?;
        Ok(schedule.body)
    }

    pub fn refuse_length(&mut self, position: Position) -> Refused {
        let message = format!("a rule with variables has at most {MOST_PREMISES} premises");
        let hint = "name a part of the body with a rule of its own";
        self.refuse(position, "too-many-premises", message, hint)
    }

    /// Refuses the variables that the schedule's premises or `needed` use, and that have no value.
    pub fn check_safety<'a>(
        &mut self,
        schedule: &Schedule,
        needed: impl IntoIterator<Item = &'a Expression>,
        scope: &Scope,
    ) -> Read<()> {
        let mut checked = Ok(());
        for variable in schedule.unsafe_variables(needed) {
            let name = &schedule.names[variable.index()];
            // A variable that was added is unsafe only if a written one is.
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

    /// Puts a null in place of each head argument that is a variable the body lacks.
    fn invent(
        &mut self,
        clause: &Clause<'_>,
        heads: &mut [Atom],
        in_body: usize,
        names: &[Symbol],
    ) -> Read<()> {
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
                *column = Expression::Invent(Invention { seed, frontier: frontier.clone() }.into());
            }
        }
        Ok(())
    }

    /// Adds what a condition means to a body.
    pub fn premises(
        &mut self,
        condition: &Condition<'_>,
        scope: &mut Scope,
        body: &mut Vec<Premise>,
    ) -> Read<()> {
        body.push(match condition {
            Condition::Aggregate(aggregate) => return self.aggregate(aggregate, scope, body),
            Condition::Holds(atom) => Premise::Holds(self.atom(atom, true, scope)?),
            Condition::Absent(atom) => Premise::Unless(self.atom(atom, true, scope)?),
            Condition::Test(node) => Premise::Test(self.test(node, scope)?.into()),
            Condition::Compare(comparison, [left, right]) => {
                let order = if self.parser.is_gringo { Order::Gringo } else { Order::Natural };
                let sides = [self.expression(left, scope)?, self.expression(right, scope)?];
                Premise::Compare(*comparison, order, sides.into())
            }
        });
        Ok(())
    }

    fn test(&mut self, node: &Node<'_>, scope: &mut Scope) -> Read<theory::Condition> {
        let (operator, nodes) = match &node.shape {
            Shape::Apply(Operator::IsFalse, inside) => {
                let test = self.test(&inside[0], scope)?;
                return Ok(theory::Condition { negated: !test.negated, ..test });
            }
            Shape::Apply(operator, nodes) if operator.result().is_none() => (*operator, &nodes[..]),
            _ => (Operator::IsTrue, std::slice::from_ref(node)),
        };
        let operands = self.operand_expressions(operator, nodes, scope)?;
        Ok(theory::Condition { operator, operands, negated: false })
    }

    fn operand_expressions(
        &mut self,
        operator: Operator,
        nodes: &[Node<'_>],
        scope: &mut Scope,
    ) -> Read<Box<[Expression]>> {
        let operand = |(index, node)| {
            let operand = self.expression(node, scope)?;
            if let Expression::Constant(value) = &operand {
                self.check_operand(value, operator.operand(index), node.position)?;
            }
            Ok(operand)
        };
        nodes.iter().enumerate().map(operand).collect()
    }

    /// Notes a total for its rule to work out, and gives the variable that stands for it.
    fn total(
        &mut self,
        WrittenTotal { operation, has_value }: WrittenTotal,
        node: &Node<'_>,
        scope: &mut Scope,
    ) -> Read<Expression> {
        let (position, before) = (node.position, scope.totals.len());
        let operands = node.shape.children().iter().map(|it| self.expression(it, scope));
        let mut contributors = operands.collect::<Read<Vec<_>>>()?;
        if scope.is_in_head || scope.totals.len() > before {
            return Err(self.refuse_misplaced_total(position));
        }
        let (result, value) = (scope.add(position), has_value.then(|| contributors.remove(0)));
        scope.totals.push(Total { result, operation, value, contributors, position });
        Ok(Expression::Variable(result))
    }

    pub fn refuse_misplaced_total(&mut self, position: Position) -> Refused {
        let hint = "give it a name in the body of a rule: `J = msum(X, <C>)`";
        self.parser.unsupported(position, "an aggregate in a head or in another aggregate", hint)
    }

    fn atom(&mut self, atom: &WrittenAtom<'_>, in_body: bool, scope: &mut Scope) -> Read<Atom> {
        let [arguments] = &atom.tuples[..] else { return Err(self.refuse_pool(atom.position)) };
        let columns = arguments.iter().map(|argument| match argument.shape {
            Shape::Wildcard if in_body => {
                scope.has_wildcard = true;
                Ok(Expression::Wildcard)
            }
            _ => self.expression(argument, scope),
        });
        let columns = columns.collect::<Read<_>>()?;
        Ok(Atom {
            predicate: Symbol::new(atom.predicate),
            columns,
            negated: false,
            windowed: false,
        })
    }

    pub fn expression(&mut self, node: &Node<'_>, scope: &mut Scope) -> Read<Expression> {
        if let Some(value) = self.constant(node)? {
            return Ok(Expression::Constant(value));
        }
        match &node.shape {
            Shape::Variable(name) => Ok(Expression::Variable(scope.variable(name, node.position))),
            Shape::Apply(operator, nodes) => {
                let operands = self.operand_expressions(*operator, nodes, scope)?;
                let is_constant = operands.iter().all(|it| matches!(it, Expression::Constant(_)));
                let whole = Expression::Apply(*operator, operands);
                // What has no value stays, so that an explanation can name the cause.
                Ok(match is_constant.then(|| whole.evaluate_constant()).flatten() {
                    Some(Ok(value)) => Expression::Constant(value),
                    _ => whole,
                })
            }
            Shape::Total(total, _) => self.total(*total, node, scope),
            Shape::Range(_) | Shape::Pool(_) => Err(self.refuse_pool(node.position)),
            _ => {
                let message = "`_` is unsafe here: it can only be an argument of a body atom";
                Err(self.refuse(node.position, "unsafe-variable", message, "name the variable"))
            }
        }
    }

    fn refuse_pool(&mut self, position: Position) -> Refused {
        let hint = "state it as a fact, such as `n(1..9).`, and use `n(X)` in the rule";
        self.parser.unsupported(position, "a range or pool in a rule", hint)
    }
}
