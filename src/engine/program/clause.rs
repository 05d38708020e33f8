//! A flat rule, and what its instances offer.

use smallvec::SmallVec;

use crate::engine::collections::{Id, id};
use crate::engine::join::{Body, Goal, Test};
use crate::engine::model::{
    AtomId, Level, Offer, Party, Relation, RuleId, Standing, Terms, Value, Values,
};
use crate::theory::{Aggregate, Deadline, Expression, Term, Undefined, Variable};

id! {
    /// A clause of the program.
    ClauseId
}

/// How a premise's relation stands to what its clause decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// It is settled first.
    Lower,
    /// It is in a recursion with the head, without negation.
    Recursive,
    /// It is in a recursion through negation or conflict.
    Looping,
}

/// A premise that is a literal.
#[derive(Clone, Copy)]
pub struct Link {
    pub relation: Relation,
    pub test: Test,
    pub scope: Scope,
    /// The index of its goal in a template, or of its atom in a ground clause.
    pub place: u32,
}

/// What a clause's instances mean for their head.
#[derive(Clone, Copy, Default)]
pub struct Role {
    /// The most that an instance offers.
    pub cap: Level,
    pub supports: bool,
    pub attacks: bool,
    /// Its head is the user's literal, or the potential of that.
    pub is_written: bool,
    /// Its instances are the ones that the statistics count for its rule.
    pub is_counted: bool,
    /// It tells of the instances that it drops for want of a value.
    pub reports_faults: bool,
}

impl Role {
    pub const FACT: Self = Self { is_written: true, reports_faults: false, ..Self::HELPER };
    pub const HELPER: Self = Self {
        cap: Level::Definite,
        supports: true,
        attacks: false,
        is_written: false,
        is_counted: false,
        reports_faults: true,
    };

    /// Whether its instances have a say in the opposite of their head.
    pub fn opposes(self) -> bool {
        self.is_written && (self.attacks || self.cap == Level::Definite)
    }
}

pub struct Template {
    pub body: Body,
    pub head: Box<[Variable]>,
}

impl Template {
    /// The registers of a link.
    pub fn columns(&self, link: Link) -> &[Variable] {
        match &self.body.goals()[link.place as usize] {
            Goal::Literal(_, subgoal) => &subgoal.columns,
            _ => &[],
        }
    }

    /// The first column of a link that holds a constant.
    pub fn first_constant(&self, link: Link) -> Option<(usize, Value)> {
        let constant =
            |(column, &register)| Some((column, self.body.registers().constant(register)?));
        self.columns(link).iter().enumerate().find_map(constant)
    }
}

/// Derives one literal for each group of its one link's rows: the group, and then the aggregate.
pub struct Aggregator {
    /// Its place among the rule's aggregates, as they are written.
    pub ordinal: usize,
    /// Without its body.
    pub aggregate: Aggregate,
    /// What the columns of a row are the values of. The group comes first.
    pub columns: Box<[Variable]>,
}

impl Aggregator {
    /// What a row contributes.
    pub fn value_of(&self, row: &[Value], terms: &impl Terms) -> Result<Term, Undefined> {
        evaluate(&self.aggregate.value, &self.columns, row, terms)
    }
}

/// Derives each row of its one link for which a comparison with the clock holds.
pub struct Timer {
    pub deadline: Deadline,
    /// What the columns of a row are the values of.
    pub columns: Box<[Variable]>,
}

impl Timer {
    pub fn flips_at(&self, row: &[Value], terms: &impl Terms) -> Result<i128, Undefined> {
        self.deadline.flips_at(&evaluate(&self.deadline.value, &self.columns, row, terms)?)
    }
}

fn evaluate(
    value: &Expression,
    columns: &[Variable],
    row: &[Value],
    terms: &impl Terms,
) -> Result<Term, Undefined> {
    value.evaluate(&|variable| {
        let column = columns.iter().position(|&it| it == variable);
        terms.term(row[column.expect("a row has each variable of its value")]).into_owned()
    })
}

#[derive(Default)]
pub enum Form {
    #[default]
    Vacant,
    /// It is its own one instance. The values, if it has any, are the head as the rule spells it.
    Ground(AtomId, Option<Box<Values>>),
    Template(Box<Template>),
    Aggregator(Box<Aggregator>),
    Timer(Box<Timer>),
}

/// The two things about a clause that depend on the other clauses.
#[derive(PartialEq, Eq)]
pub struct Placement {
    pub scopes: SmallVec<[Scope; 8]>,
    /// A contest needs to know that its instances are this rule's.
    pub is_attributed: bool,
}

#[derive(Default)]
pub struct Clause {
    rule: Option<RuleId>,
    head: Relation,
    role: Role,
    is_attributed: bool,
    links: SmallVec<[Link; 2]>,
    form: Form,
}

impl Clause {
    pub fn new(
        rule: RuleId,
        head: Relation,
        role: Role,
        links: SmallVec<[Link; 2]>,
        form: Form,
    ) -> Self {
        Self { rule: Some(rule), head, role, is_attributed: false, links, form }
    }

    pub fn rule(&self) -> RuleId {
        self.rule.expect("a clause in use has a rule")
    }

    pub fn head(&self) -> Relation {
        self.head
    }

    pub fn role(&self) -> Role {
        self.role
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The links that order it after other clauses.
    pub fn dependencies(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.test != Test::Asked)
    }

    /// The relations of its head and of its links.
    pub fn relations(&self) -> impl Iterator<Item = Relation> {
        self.links.iter().map(|link| link.relation).chain([self.head])
    }

    pub fn form(&self) -> &Form {
        &self.form
    }

    pub fn template(&self) -> Option<&Template> {
        match &self.form {
            Form::Template(template) => Some(template),
            _ => None,
        }
    }

    /// The atoms of a ground clause's links; none for any other.
    pub fn ground_premises(&self) -> impl Iterator<Item = AtomId> {
        let links = if matches!(self.form, Form::Ground(..)) { &self.links[..] } else { &[] };
        links.iter().map(|link| AtomId::from_index(link.place as usize))
    }

    pub fn party(&self) -> Option<Party> {
        let Role { supports, attacks, .. } = self.role;
        self.is_attributed.then(|| Party::new(self.rule(), supports, attacks))?
    }

    pub fn placement(&self) -> Placement {
        let scopes = self.links.iter().map(|link| link.scope).collect();
        Placement { scopes, is_attributed: self.is_attributed }
    }

    pub fn place(&mut self, placement: &Placement) {
        self.links.iter_mut().zip(&placement.scopes).for_each(|(link, &scope)| link.scope = scope);
        self.is_attributed = placement.is_attributed;
    }

    /// What an instance offers, given the level and rank of its atom for each link, and whether all
    /// its positive premises could hold. The weakest premise decides.
    #[inline]
    pub fn offer(
        &self,
        level: impl Fn(usize) -> Level,
        rank: impl Fn(usize) -> i64,
    ) -> (Offer, bool) {
        let (mut offer, mut is_possible, mut is_denied) =
            (Offer::outright(self.role.cap), true, false);
        for (index, link) in self.links.iter().enumerate() {
            let level = level(index);
            if link.test == Test::Holds && level == Level::Unsupported {
                return (Offer::NONE, false);
            }
            let reading = match (link.test, level) {
                (Test::Holds, _) => level,
                (Test::Relevant | Test::Asked, Level::Unsupported) => level,
                (Test::Absent, Level::Definite) if !is_denied => Level::Unsupported,
                (Test::Absent, _) if !is_denied => level.negated(),
                (Test::Relevant | Test::Asked | Test::Absent | Test::Denied, _) => Level::Definite,
            };
            is_denied = link.test == Test::Denied && level == Level::Definite;
            is_possible &= link.test != Test::Holds || level >= Level::Undecided;
            offer.level = offer.level.min(match (reading, link.scope) {
                (Level::Refuted, Scope::Lower | Scope::Recursive) => Level::Unsupported,
                _ => reading,
            });
            if link.scope == Scope::Recursive {
                offer.rests_on = offer.rests_on.min(Standing::new(level, rank(index)));
            }
        }
        (if offer.level == Level::Unsupported { Offer::NONE } else { offer }, is_possible)
    }
}
