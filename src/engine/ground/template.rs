//! A rule that has to be joined, compiled down to registers and relations.
//!
//! Variables, constants, wildcards and the results of expressions all live in registers, so a
//! literal is just a relation and a register for each column.

use smallvec::SmallVec;

use super::plan::Plan;
use super::{Dictionary, Relation, Value};
use crate::engine::solve::{ClauseId, Test};
use crate::theory::{Comparison, Number, Operator, Order, Term, Window};

pub(super) type Register = u32;

#[derive(Clone)]
pub(super) struct Atom {
    pub relation: Relation,
    pub columns: Box<[Register]>,
}

pub(super) enum Formula {
    Register(Register),
    Apply(Operator, Box<[Formula]>),
    Invent {
        seed: u64,
        frontier: Box<[Register]>,
    },
    /// The register's value as the start or the end of a window, if the two registers make one.
    Bound {
        window: [Register; 2],
        is_end: bool,
    },
}

impl Formula {
    pub fn inputs_all(&self, test: &impl Fn(Register) -> bool) -> bool {
        match self {
            Self::Register(register) => test(*register),
            Self::Apply(_, operands) => operands.iter().all(|operand| operand.inputs_all(test)),
            Self::Invent { frontier, .. } => frontier.iter().copied().all(test),
            Self::Bound { window, .. } => window.iter().copied().all(test),
        }
    }

    /// `None` drops the instance.
    pub fn evaluate(
        &self,
        registers: &[Value],
        dictionary: &mut Dictionary,
        chase_depth: u32,
    ) -> Option<Value> {
        let read = |register: &Register| registers[*register as usize];
        let term = match self {
            Self::Register(register) => return Some(read(register)),
            Self::Invent { seed, frontier } => {
                let frontier: SmallVec<[Value; 4]> = frontier.iter().map(read).collect();
                return Some(dictionary.invent(*seed, &frontier, chase_depth));
            }
            Self::Apply(..) => Term::Number(self.number(registers, dictionary)?),
            Self::Bound { window, is_end } => {
                let [start, end] = window.each_ref().map(|bound| dictionary.term(read(bound)));
                let window = Window::between(&start, &end)?;
                Window::bound_to_term(if *is_end { window.end } else { window.start })
            }
        };
        Some(dictionary.intern(&term))
    }

    fn number(&self, registers: &[Value], dictionary: &Dictionary) -> Option<Number> {
        match self {
            Self::Register(register) => dictionary.number(registers[*register as usize]),
            Self::Apply(operator, operands) => {
                let mut numbers = SmallVec::<[Number; 2]>::new();
                for operand in operands {
                    numbers.push(operand.number(registers, dictionary)?);
                }
                match operator.apply(numbers.into_iter().map(Term::Number)) {
                    Ok(Term::Number(number)) => Some(number),
                    _ => None,
                }
            }
            Self::Invent { .. } | Self::Bound { .. } => None,
        }
    }
}

pub(super) enum Item {
    /// A premise of the ground clause. Only [`Test::Holds`] takes part in the join.
    Literal {
        atom: Atom,
        test: Test,
        outer: bool,
    },
    Bind(Register, Formula),
    Compare(Comparison, Order, [Register; 2]),
}

impl Item {
    pub fn joined(&self) -> Option<&Atom> {
        match self {
            Self::Literal { atom, test: Test::Holds, .. } => Some(atom),
            _ => None,
        }
    }
}

/// Where a register's value, and with it a number's spelling, comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Giver {
    Constant,
    Item(u32),
    /// It is local to an absence test.
    Nothing,
}

/// Makes the leftmost item that can give a register a value its giver.
pub(super) fn assign_givers(items: &[Item], givers: &mut [Giver]) {
    let mut waiting: Vec<u32> = (0..items.len() as u32).collect();
    loop {
        let before = waiting.len();
        waiting.retain(|&index| {
            let given = match &items[index as usize] {
                Item::Bind(register, formula) => {
                    if !formula.inputs_all(&|input| givers[input as usize] != Giver::Nothing) {
                        return true;
                    }
                    std::slice::from_ref(register)
                }
                item => item.joined().map_or(&[][..], |atom| &atom.columns),
            };
            for &register in given {
                if givers[register as usize] == Giver::Nothing {
                    givers[register as usize] = Giver::Item(index);
                }
            }
            false
        });
        if waiting.is_empty() || waiting.len() == before {
            return;
        }
    }
}

pub(in crate::engine) struct Template {
    /// What a join starts with: the constants, in their places.
    pub(super) registers: Box<[Value]>,
    pub(super) givers: Box<[Giver]>,
    pub(super) items: Box<[Item]>,
    pub(super) head: Atom,
    /// By item: how to go on from a new literal that matches it. Planned when first needed.
    pub(super) plans: Box<[Option<Plan>]>,
    /// Whether it was joined with what is published, and now follows new literals.
    pub(super) seeded: bool,
    pub instances: Vec<ClauseId>,
}

impl Template {
    pub(super) fn new(registers: &[Value], givers: &[Giver], items: Vec<Item>, head: Atom) -> Self {
        Self {
            registers: registers.into(),
            givers: givers.into(),
            plans: items.iter().map(|_| None).collect(),
            items: items.into(),
            head,
            seeded: false,
            instances: Vec::new(),
        }
    }

    /// The positive premises, with their places in the body.
    pub(super) fn joined(&self) -> impl Iterator<Item = (u32, &Atom)> {
        (0..).zip(&self.items).filter_map(|(index, item)| Some((index, item.joined()?)))
    }

    /// Whether a positive premise is in the head's stratum.
    pub(super) fn is_recursive(&self) -> bool {
        self.items
            .iter()
            .any(|item| matches!(item, Item::Literal { test: Test::Holds, outer: false, .. }))
    }

    /// The first column of an atom that holds a constant.
    pub(super) fn first_constant(&self, atom: &Atom) -> Option<(usize, Value)> {
        let column =
            atom.columns.iter().position(|&it| self.givers[it as usize] == Giver::Constant)?;
        Some((column, self.registers[atom.columns[column] as usize]))
    }
}
