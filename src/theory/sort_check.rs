//! Follows declared sorts through the variables of a rule, and finds the places where they clash.

use std::fmt;

use super::{
    Aggregation, Argument, ArgumentSort, Atom, Comparison, Declaration, Expression, Operator,
    Order, Premise, Rule, Sort, Symbol, Term, TermKind, Variable,
};

/// What is known about the values of a variable or an expression.
#[derive(Clone)]
pub(crate) struct KnownSort {
    sort: ArgumentSort,
    /// The predicate and the argument that are declared with the sort. A computed value has none.
    declared_at: Option<(Symbol, Symbol)>,
}

impl KnownSort {
    fn declared(declaration: &Declaration, Argument { name, sort }: &Argument) -> Self {
        let declared_at = Some((declaration.predicate.clone(), name.clone()));
        Self { sort: sort.clone(), declared_at }
    }

    fn computed(sort: Sort) -> Option<Self> {
        let sort = match sort.kind()? {
            TermKind::Number => ArgumentSort::Number,
            TermKind::Date => ArgumentSort::Date,
            _ => ArgumentSort::Symbol,
        };
        Some(Self { sort, declared_at: None })
    }

    /// Whether all values are numbers, or all are symbols. `None` if there may be both.
    pub fn is_numeric(&self) -> Option<bool> {
        self.sort.is_numeric()
    }

    fn can_be_ordered_with(&self, other: &Self) -> bool {
        self.is_numeric().zip(other.is_numeric()).is_none_or(|(one, other)| one == other)
    }

    fn can_equal(&self, other: &Self) -> bool {
        use ArgumentSort::{Boolean, Date, OneOf};
        match (&self.sort, &other.sort) {
            (OneOf(members), sort) | (sort, OneOf(members)) => {
                members.iter().any(|it| sort.admits(it))
            }
            (Boolean, Date) | (Date, Boolean) => false,
            _ => self.can_be_ordered_with(other),
        }
    }

    fn accepts(&self, constant: &Term, test: Test) -> bool {
        // An empty cell of a table is `""` in a column of any sort.
        *constant == Term::symbol("")
            || match (test, &self.sort) {
                (Test::Equality, sort) => sort.admits(constant),
                (Test::Order, ArgumentSort::Date) => Sort::Time.check(constant).is_ok(),
                (Test::Order, _) => {
                    self.is_numeric().is_none_or(|it| it == matches!(constant, Term::Number(_)))
                }
            }
    }

    /// Of two sorts that a variable has, the one with the higher rank says more.
    fn rank(&self) -> u8 {
        match self.sort {
            ArgumentSort::OneOf(_) => 3,
            ArgumentSort::Boolean | ArgumentSort::Date | ArgumentSort::Integer => 2,
            _ => u8::from(self.is_numeric().is_some()),
        }
    }
}

impl fmt::Display for KnownSort {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((predicate, argument)) = &self.declared_at else {
            return write!(out, "a computed {}", self.sort);
        };
        write!(out, "the {} `{:.60}` of `{:.60}`", self.sort, &**argument, &**predicate)
    }
}

#[derive(Clone, Copy)]
enum Test {
    Equality,
    Order,
}

/// An argument of a premise that has no declaration, but whose variable has a sort.
pub(crate) struct ImpliedSort<'a> {
    pub atom: &'a Atom,
    pub column: usize,
    pub known: KnownSort,
}

/// The results of checking one rule.
#[derive(Default)]
pub(crate) struct SortFindings<'a> {
    /// A description of each clash.
    pub clashes: Vec<String>,
    pub implied: Vec<ImpliedSort<'a>>,
}

/// Checks a rule against the declarations that `declaration_of` finds for its atoms. A rule without
/// any declared predicate is not checked.
pub(crate) fn check_sorts<'a, 'd>(
    rule: &'a Rule,
    declaration_of: &dyn Fn(&Atom) -> Option<&'d Declaration>,
) -> SortFindings<'a> {
    let mut is_declared = rule.head.as_ref().and_then(declaration_of).is_some();
    for premise in &rule.body {
        premise.for_each_atom(&mut |atom| is_declared |= declaration_of(atom).is_some());
    }
    if !is_declared {
        return SortFindings::default();
    }
    let (sorts, replaced, findings) =
        (vec![None; rule.variables.len()], Vec::new(), SortFindings::default());
    let mut checker = Checker { rule, declaration_of, sorts, replaced, findings };
    checker.check_body(&rule.body);
    rule.head.iter().for_each(|head| checker.check_atom(head, false));
    checker.findings
}

struct Checker<'a, 'd, 'f> {
    rule: &'a Rule,
    declaration_of: &'f dyn Fn(&Atom) -> Option<&'d Declaration>,
    /// The sort of each variable.
    sorts: Vec<Option<KnownSort>>,
    /// The earlier values of `sorts`, which the end of a nested body restores.
    replaced: Vec<(Variable, Option<KnownSort>)>,
    findings: SortFindings<'a>,
}

impl<'a> Checker<'a, '_, '_> {
    /// Learns the sorts from the premises that bind variables, and then checks the others.
    fn check_body(&mut self, body: &'a [Premise]) {
        for premise in body {
            if let Premise::Holds(atom) = premise {
                self.check_atom(atom, true);
            }
        }
        for premise in body {
            match premise {
                Premise::Holds(atom) => self.add_implied_sorts(atom),
                Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                    self.check_atom(atom, false);
                    self.add_implied_sorts(atom);
                }
                Premise::Bind(target, value) => {
                    self.check_expression(value);
                    self.check_pair(&Expression::Variable(*target), value, Test::Equality);
                    self.sort_of(value).into_iter().for_each(|it| self.narrow(*target, it));
                }
                Premise::Compare(comparison, order, sides) => {
                    sides.iter().for_each(|it| self.check_expression(it));
                    if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
                        self.check_pair(&sides[0], &sides[1], Test::Equality);
                    } else if *order == Order::Natural {
                        self.check_pair(&sides[0], &sides[1], Test::Order);
                    }
                }
                Premise::Test(condition) => {
                    self.check_call(condition.operator, &condition.operands)
                }
                Premise::Clock(clock) => {
                    self.check_expression(&clock.value);
                    let known = self.sort_of(&clock.value);
                    if let Some(known) = known.filter(|it| it.sort == ArgumentSort::Date) {
                        self.clash(format!(
                            "`(now)` is compared with {known}, not with its `moment`"
                        ));
                    }
                }
                Premise::Or(cases) => {
                    cases.iter().for_each(|case| self.in_scope(|it| it.check_body(case)));
                }
                Premise::UnlessAll(body) => self.in_scope(|it| it.check_body(body)),
                Premise::Aggregate(aggregate) => {
                    let mut result = KnownSort::computed(Sort::Number);
                    self.in_scope(|it| {
                        it.check_body(&aggregate.body);
                        it.check_expression(&aggregate.value);
                        match aggregate.operation {
                            Aggregation::Count | Aggregation::CountDistinct => {}
                            Aggregation::Sum | Aggregation::Average => {
                                it.check_operand("the aggregate", Sort::Number, &aggregate.value);
                            }
                            Aggregation::Minimum | Aggregation::Maximum => {
                                result = it.sort_of(&aggregate.value);
                            }
                        }
                    });
                    result.into_iter().for_each(|it| self.narrow(aggregate.result, it));
                }
            }
        }
    }

    fn in_scope(&mut self, check: impl FnOnce(&mut Self)) {
        let start = self.replaced.len();
        check(self);
        for (variable, earlier) in self.replaced.drain(start..).rev() {
            self.sorts[variable.index()] = earlier;
        }
    }

    fn narrow(&mut self, variable: Variable, known: KnownSort) {
        let current = &mut self.sorts[variable.index()];
        if current.as_ref().is_none_or(|it| it.rank() < known.rank()) {
            self.replaced.push((variable, current.replace(known)));
        }
    }

    fn check_atom(&mut self, atom: &Atom, is_binding: bool) {
        atom.columns.iter().for_each(|it| self.check_expression(it));
        let Some(declaration) = (self.declaration_of)(atom) else { return };
        for (argument, column) in declaration.arguments.iter().zip(&atom.columns) {
            let declared = KnownSort::declared(declaration, argument);
            self.check_against(&declared, column, Test::Equality);
            if let (Expression::Variable(variable), true) = (column, is_binding) {
                self.narrow(*variable, declared);
            }
        }
    }

    fn add_implied_sorts(&mut self, atom: &'a Atom) {
        if (self.declaration_of)(atom).is_some() {
            return;
        }
        for (column, argument) in atom.columns[..atom.arity()].iter().enumerate() {
            let known = self.sort_of(argument).filter(|it| it.declared_at.is_some());
            self.findings.implied.extend(known.map(|known| ImpliedSort { atom, column, known }));
        }
    }

    fn sort_of(&self, expression: &Expression) -> Option<KnownSort> {
        match expression {
            Expression::Variable(variable) => self.sorts[variable.index()].clone(),
            Expression::Apply(operator, _) => KnownSort::computed(operator.result()?),
            Expression::Constant(_) | Expression::Wildcard | Expression::Skolem(_) => None,
        }
    }

    fn check_expression(&mut self, expression: &Expression) {
        if let Expression::Apply(operator, operands) = expression {
            self.check_call(*operator, operands);
        }
    }

    fn check_call(&mut self, operator: Operator, operands: &[Expression]) {
        for (index, operand) in operands.iter().enumerate() {
            self.check_expression(operand);
            self.check_operand(operator.name(), operator.operand(index), operand);
            match operator.name() {
                _ if index == 0 => {}
                "one-of" | "=" | "!=" => self.check_pair(&operands[0], operand, Test::Equality),
                "<" | "<=" | ">" | ">=" => {
                    self.check_pair(&operands[index - 1], operand, Test::Order)
                }
                _ => {}
            }
        }
    }

    fn check_operand(&mut self, function: &str, wanted: Sort, operand: &Expression) {
        if let Some((wanted, known)) = KnownSort::computed(wanted).zip(self.sort_of(operand))
            && !wanted.can_be_ordered_with(&known)
        {
            self.clash(format!("{function} needs a {}, but gets {known}", wanted.sort));
        }
    }

    fn check_pair(&mut self, left: &Expression, right: &Expression, test: Test) {
        match (self.sort_of(left), self.sort_of(right)) {
            (Some(known), _) => self.check_against(&known, right, test),
            (None, Some(known)) => self.check_against(&known, left, test),
            (None, None) => {}
        }
    }

    fn check_against(&mut self, known: &KnownSort, other: &Expression, test: Test) {
        let verb = match test {
            Test::Equality => "can never equal",
            Test::Order => "cannot be compared with",
        };
        if let Expression::Constant(constant) = other
            && !known.accepts(constant, test)
        {
            return self.clash(format!("`{:.60}` {verb} {known}", constant.to_string()));
        }
        let Some(found) = self.sort_of(other) else { return };
        let is_compatible = match test {
            Test::Equality => known.can_equal(&found),
            Test::Order => known.can_be_ordered_with(&found),
        };
        match other {
            _ if is_compatible => {}
            Expression::Variable(variable) => {
                let name = self.rule.variables[variable.index()].as_str();
                self.clash(format!("`{name:.60}` is {found}, which {verb} {known}"));
            }
            _ => self.clash(format!("{found} {verb} {known}")),
        }
    }

    fn clash(&mut self, description: String) {
        if self.findings.clashes.last() != Some(&description) {
            self.findings.clashes.push(description);
        }
    }
}
