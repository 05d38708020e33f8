//! Turns rules as they were read into ground clauses and templates.
//!
//! What the solver cannot test directly becomes a helper rule with an internal head: absence for any
//! value, a premise that any window meets, and the parts of a very long body.

use smallvec::SmallVec;

use super::literals::Encoded;
use super::rules::Form;
use super::template::{self, Formula, Giver, Item, Register, Template, assign_givers};
use super::{Class, Grounder, Relation, RuleId, Value};
use crate::engine::solve::{Need, Test};
use crate::engine::tuning::LONGEST_BODY;
use crate::theory::{Atom, Expression, Premise, Rule, Term};

/// A rule, or a part of one.
#[derive(Clone, Copy)]
struct Piece<'a> {
    premises: &'a [Premise],
    /// The heads of parts, which must hold too.
    parts: &'a [Relation],
    head: Head<'a>,
    variables: usize,
}

#[derive(Clone, Copy)]
enum Head<'a> {
    Written(&'a Atom),
    Internal(Relation),
}

/// The tests that a premise puts to its literal or, with `true`, to the opposite.
fn tests(premise: &Premise) -> &'static [(Test, bool)] {
    match premise {
        Premise::Holds(_) => &[(Test::Holds, false)],
        Premise::Unless(_) => &[(Test::Absent, false)],
        Premise::UnlessOrDenied(_) => &[(Test::OrDenied, true), (Test::Absent, false)],
        _ => &[],
    }
}

fn constants(atom: &Atom) -> impl Iterator<Item = &Term> {
    atom.columns.iter().map_while(|column| match column {
        Expression::Constant(term) => Some(term),
        _ => None,
    })
}

pub(super) fn is_constant(atom: &Atom) -> bool {
    constants(atom).count() == atom.columns.len()
}

impl Grounder {
    pub(super) fn compile(&mut self, id: RuleId, rule: &Rule) {
        if rule.inert.is_some() {
            return;
        }
        let head = rule.head.as_ref().map_or(Head::Internal(Relation::VIOLATIONS), Head::Written);
        let whole =
            Piece { premises: &rule.body, parts: &[], head, variables: rule.variables.len() };
        if rule.body.len() <= LONGEST_BODY || whole.variables > 0 {
            return self.define(id, id, whole);
        }
        let chunks = rule.body.chunks(LONGEST_BODY);
        let mut parts: Vec<_> = chunks.map(|premises| self.add_part(id, premises, &[])).collect();
        while parts.len() > LONGEST_BODY {
            parts = parts.chunks(LONGEST_BODY).map(|parts| self.add_part(id, &[], parts)).collect();
        }
        self.define(id, id, Piece { premises: &[], parts: &parts, ..whole });
    }

    fn add_part(&mut self, owner: RuleId, premises: &[Premise], parts: &[Relation]) -> Relation {
        let relation = self.catalog.add_internal(0, Class::Part);
        let helper = self.rules.add_helper(owner);
        let head = Head::Internal(relation);
        self.define(owner, helper, Piece { premises, parts, head, variables: 0 });
        relation
    }

    fn define(&mut self, owner: RuleId, id: RuleId, piece: Piece<'_>) {
        if self.is_ground(piece) {
            self.define_clause(id, piece);
        } else if let Some(template) = Draft::new(self, piece).finish(owner, piece) {
            self.define_template(id, template);
        }
    }

    fn is_ground(&self, piece: Piece<'_>) -> bool {
        let is_exact = |atom: &Atom| is_constant(atom) && self.windowed_counterpart(atom).is_none();
        piece.premises.iter().all(|premise| premise.atom().is_some_and(is_exact))
            && !matches!(piece.head, Head::Written(atom) if !is_constant(atom))
    }

    /// The relation whose literals also meet this premise, which has no window.
    fn windowed_counterpart(&self, atom: &Atom) -> Option<Relation> {
        let predicate = self.catalog.find(&atom.predicate, atom.arity(), true)?;
        (!atom.windowed).then(|| Relation::new(predicate, atom.negated))
    }

    fn relation(&mut self, atom: &Atom) -> Relation {
        let predicate = self.catalog.intern(&atom.predicate, atom.arity(), atom.windowed);
        Relation::new(predicate, atom.negated)
    }

    fn encode(&mut self, atom: &Atom) -> Encoded {
        (self.relation(atom), constants(atom).map(|term| self.dictionary.intern(term)).collect())
    }

    fn define_clause(&mut self, id: RuleId, piece: Piece<'_>) {
        let mut needs = SmallVec::<[Need; 4]>::new();
        let mut relations = SmallVec::<[Relation; 4]>::new();
        let mut require = |this: &mut Self, relation, values: &[Value], test| {
            let node = this.catalog.intern_atom(relation, values, &mut this.graph);
            needs.push(Need { node, test, outer: false });
            relations.push(relation);
        };
        for (premise, atom) in piece.premises.iter().filter_map(|it| Some((it, it.atom()?))) {
            let (relation, values) = self.encode(atom);
            for &(test, of_opposite) in tests(premise) {
                require(
                    self,
                    if of_opposite { relation.opposite() } else { relation },
                    &values,
                    test,
                );
            }
        }
        piece.parts.iter().for_each(|&part| require(self, part, &[], Test::Holds));
        let (head, values) = match piece.head {
            Head::Written(atom) => self.encode(atom),
            Head::Internal(relation) => (relation, SmallVec::new()),
        };
        self.strata.add_rule(head, &relations, &mut self.catalog);
        for (need, &relation) in needs.iter_mut().zip(&relations) {
            need.outer = self.catalog.is_outer(relation, head);
        }
        self.rules[id].form = Form::Ground(self.add_ground_rule(id, head, &values, &needs));
    }
}

/// A template in the making. The first registers are the rule's variables.
struct Draft<'a> {
    grounder: &'a mut Grounder,
    registers: Vec<Value>,
    givers: Vec<Giver>,
    items: Vec<Item>,
    /// The premises, by item, that a windowed relation meets as well.
    also_met_by: Vec<(usize, Relation)>,
}

impl<'a> Draft<'a> {
    fn new(grounder: &'a mut Grounder, piece: Piece<'_>) -> Self {
        let mut draft = Self {
            grounder,
            registers: vec![Value::default(); piece.variables],
            givers: vec![Giver::Nothing; piece.variables],
            items: Vec::new(),
            also_met_by: Vec::new(),
        };
        piece.premises.iter().for_each(|premise| draft.add_premise(premise));
        for &relation in piece.parts {
            draft.items.push(literal(relation, [].into(), Test::Holds));
        }
        draft
    }

    fn add_premise(&mut self, premise: &Premise) {
        match premise {
            Premise::Test(_) | Premise::Or(_) | Premise::UnlessAll(_) | Premise::Aggregate(_) => {}
            Premise::Bind(variable, expression) => {
                let formula = self.formula(expression);
                self.items.push(Item::Bind(variable.0, formula));
            }
            Premise::Compare(comparison, order, sides) => {
                let sides = sides.each_ref().map(|side| self.register(side));
                self.items.push(Item::Compare(*comparison, *order, sides));
            }
            Premise::Holds(atom) | Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                let first = self.items.len();
                let columns: Box<[_]> = atom.columns.iter().map(|it| self.register(it)).collect();
                let relation = self.grounder.relation(atom);
                let windowed = self.grounder.windowed_counterpart(atom);
                // The literal goes before its expressions, which may use its own variables.
                for (place, &(test, of_opposite)) in (first..).zip(tests(premise)) {
                    let signed = |it: Relation| if of_opposite { it.opposite() } else { it };
                    self.also_met_by.extend(windowed.map(|windowed| (place, signed(windowed))));
                    self.items.insert(place, literal(signed(relation), columns.clone(), test));
                }
            }
        }
    }

    fn add_register(&mut self, value: Value, giver: Giver) -> Register {
        self.registers.push(value);
        self.givers.push(giver);
        self.registers.len() as Register - 1
    }

    fn computed(&mut self, formula: Formula) -> Register {
        let register = self.add_register(Value::default(), Giver::Nothing);
        self.items.push(Item::Bind(register, formula));
        register
    }

    fn register(&mut self, expression: &Expression) -> Register {
        match expression {
            Expression::Variable(variable) => variable.0,
            Expression::Wildcard => self.add_register(Value::default(), Giver::Nothing),
            Expression::Constant(term) => {
                let value = self.grounder.dictionary.intern(term);
                self.add_register(value, Giver::Constant)
            }
            Expression::Apply(..) | Expression::Invent(_) => {
                let formula = self.formula(expression);
                self.computed(formula)
            }
        }
    }

    fn formula(&mut self, expression: &Expression) -> Formula {
        match expression {
            Expression::Apply(operator, operands) => {
                Formula::Apply(*operator, operands.iter().map(|it| self.formula(it)).collect())
            }
            Expression::Invent(invention) => Formula::Invent {
                seed: invention.seed,
                frontier: invention.frontier.iter().map(|variable| variable.0).collect(),
            },
            _ => Formula::Register(self.register(expression)),
        }
    }

    fn head(&mut self, head: Head<'_>) -> template::Atom {
        let atom = match head {
            Head::Written(atom) => atom,
            Head::Internal(relation) => return template::Atom { relation, columns: [].into() },
        };
        let mut columns: Box<[_]> = atom.columns.iter().map(|it| self.register(it)).collect();
        if atom.windowed
            && let Some(bounds) = columns.last_chunk_mut::<2>()
        {
            let window = *bounds;
            *bounds = [false, true].map(|is_end| self.computed(Formula::Bound { window, is_end }));
        }
        template::Atom { relation: self.grounder.relation(atom), columns }
    }

    /// `None` if something would be used without a value, so the rule can never fire.
    fn finish(mut self, owner: RuleId, piece: Piece<'_>) -> Option<Template> {
        let head = self.head(piece.head);
        assign_givers(&self.items, &mut self.givers);
        let is_given = |register: Register| self.givers[register as usize] != Giver::Nothing;
        let is_safe = self.items.iter().all(|item| match item {
            Item::Literal { .. } => true,
            Item::Bind(_, formula) => formula.inputs_all(&is_given),
            Item::Compare(_, _, sides) => sides.iter().copied().all(is_given),
        });
        if !is_safe || !head.columns.iter().copied().all(is_given) {
            return None;
        }
        for place in 0..self.items.len() {
            self.project(owner, place);
        }
        Some(Template::new(&self.registers, &self.givers, self.items, head))
    }

    /// Replaces a premise that several literals can meet by one on a helper, which has only the
    /// columns that the rest of the rule knows.
    fn project(&mut self, owner: RuleId, place: usize) {
        let Item::Literal { atom, .. } = &mut self.items[place] else { return };
        let giver = |register: &Register| self.givers[*register as usize];
        let windowed = self.also_met_by.iter().find(|it| it.0 == place).map(|it| it.1);
        if windowed.is_none() && !atom.columns.iter().any(|it| giver(it) == Giver::Nothing) {
            return;
        }
        let known = atom.columns.iter().filter(|it| matches!(giver(it), Giver::Item(_)));
        let mut columns: Vec<Register> = known.copied().collect();
        columns.sort_unstable();
        columns.dedup();
        let relation = self.grounder.catalog.add_internal(columns.len(), Class::Projection);
        let helper = template::Atom { relation, columns: columns.into() };
        let original = std::mem::replace(atom, helper.clone());

        let window = [0, 1].map(|offset| self.registers.len() as Register + offset);
        let registers = [&self.registers[..], &[Value::default(); 2]].concat();
        let by_premise =
            |&giver: &Giver| if giver == Giver::Constant { giver } else { Giver::Item(0) };
        let givers: Vec<_> =
            self.givers.iter().map(by_premise).chain([Giver::Item(0); 2]).collect();
        let any_window = windowed.map(|it| (it, [&original.columns[..], &window].concat().into()));
        for (relation, columns) in
            [(original.relation, original.columns)].into_iter().chain(any_window)
        {
            let body = vec![literal(relation, columns, Test::Holds)];
            let id = self.grounder.rules.add_helper(owner);
            self.grounder
                .define_template(id, Template::new(&registers, &givers, body, helper.clone()));
        }
    }
}

fn literal(relation: Relation, columns: Box<[Register]>, test: Test) -> Item {
    Item::Literal { atom: template::Atom { relation, columns }, test, outer: false }
}
