//! Encodes a question about documents, and asks the solver for a document that answers it.

use std::cell::Cell;
use std::time::{Duration, Instant};

use num_bigint::BigInt;

use super::formula::{Formula, TRUE};
use super::input::{Documents, Input, Narrowing};
use super::solver::{Assignment, Solver, Stop};
use super::value::{Encoding, Value, power_of_ten};
use crate::theory::Field;

/// The time for making a counterexample easier to read.
const SIMPLIFYING_TIME: Duration = Duration::from_secs(3);

pub(super) struct Search<'a> {
    solver: &'a Solver,
    fields: &'a [Field],
    pub encoding: Encoding,
    pub input: Input,
    /// The time that the solver has left.
    time: Cell<Duration>,
}

impl<'a> Search<'a> {
    /// Calls `encode` with ever narrower numbers, until all arithmetic is exact or no field can be
    /// narrowed further.
    pub fn new<T>(
        solver: &'a Solver,
        (fields, documents): (&'a [Field], Documents<'_>),
        encode: impl Fn(&Encoding, &Input) -> T,
    ) -> Result<(Self, T), Stop> {
        let mut narrowing = Narrowing::new();
        loop {
            let encoding = Encoding::default();
            let input = Input::new(&encoding, fields, documents, &narrowing)?;
            let encoded = encode(&encoding, &input);
            if !input.narrow(&encoding, &mut narrowing) {
                let time = Cell::new(solver.time_limit);
                return Ok((Self { solver, fields, encoding, input, time }, encoded));
            }
        }
    }

    pub fn text(&self, chosen: &Assignment) -> String {
        self.input.text(&self.encoding, self.fields, chosen)
    }

    /// Finds a document that meets `goal`. The assignment has the values of `also` too.
    pub fn find(&self, goal: Formula, also: &[Formula]) -> Result<Option<Assignment>, Stop> {
        let (f, started) = (&self.encoding.formulas, Instant::now());
        let goal = f.and(goal, f.all(self.input.domain.iter().copied()));
        let asked = [also, &self.input.variables()].concat();
        let found = self.solver.solve(f, (goal, &asked), self.time.get());
        self.time.set(self.time.get().saturating_sub(started.elapsed()));
        found.map_err(|stop| match (stop, &*self.encoding.nonlinear.borrow()) {
            (Stop::Unknown(reason), Some(rule)) => {
                Stop::Unknown(format!("{reason}; {rule} multiplies two inputs"))
            }
            (stop, _) => stop,
        })
    }

    /// Finds a document for which the formulas may disagree with the engine, and says why.
    pub fn find_gap(&self, among: Formula) -> Result<Option<(String, Assignment)>, Stop> {
        let f = &self.encoding.formulas;
        let gaps = self.encoding.gaps.borrow().clone();
        let marks = Vec::from_iter(gaps.values().map(|&it| f.count_true([it])));
        let unknown = Vec::from_iter(marks.iter().copied().filter(|&it| f.constant(it).is_none()));
        let Some(chosen) = self.find(f.and(among, self.encoding.any_gap()), &unknown)? else {
            return Ok(None);
        };
        let is_open = |mark: &Formula| chosen.get(mark).is_none_or(|it| *it != BigInt::ZERO);
        let reason = gaps.into_keys().zip(&marks).find(|it| is_open(it.1)).map(|it| it.0);
        Ok(Some((reason.unwrap_or_default(), chosen)))
    }

    /// The condition that holds for exactly this assignment.
    pub fn is_exactly(&self, chosen: &Assignment) -> Formula {
        let (f, variables) = (&self.encoding.formulas, self.input.variables());
        f.all(variables.into_iter().map(|it| f.equal(it, f.integer(chosen[&it].clone()))))
    }

    /// Finds the least value of `cost`, which is never negative, and adds that value to `goal`.
    pub fn minimize(&self, goal: &mut Formula, cost: Formula) -> Result<Option<Assignment>, Stop> {
        let f = &self.encoding.formulas;
        if f.constant(cost).is_some() {
            return self.find(*goal, &[]);
        }
        let Some(mut best) = self.find(*goal, &[cost])? else { return Ok(None) };
        let (mut least, mut step) = (BigInt::ZERO, BigInt::from(1));
        while least < best[&cost] {
            // The least value is usually small, so the first limits stay close to zero.
            let middle: BigInt = (&least + &best[&cost]) / 2;
            let limit = middle.min(&least + &step - 1);
            match self.find(f.and(*goal, f.at_most(cost, f.integer(limit.clone()))), &[cost])? {
                Some(better) => best = better,
                None => (least, step) = (limit + 1, step * 64),
            }
        }
        *goal = f.and(*goal, f.at_most(cost, f.integer(least)));
        Ok(Some(best))
    }

    /// Looks briefly for a document that meets `goal` with plainer values and fewer parts.
    pub fn simplify(&self, mut goal: Formula, mut best: Assignment) -> Assignment {
        let (f, time) = (&self.encoding.formulas, self.time.replace(SIMPLIFYING_TIME));
        let plain = |places: u32, least: i64, most: i64| {
            f.all(self.input.unknowns.iter().map(|it| match it.value {
                Value::Number(number) => {
                    let [least, most] = [least, most].map(|it| it * power_of_ten(number.scale));
                    let unit = power_of_ten(number.scale.saturating_sub(places));
                    f.and(f.within(it.variable, least, most), f.is_multiple(it.variable, unit))
                }
                Value::Date(day) => f.within(day, least * 50, most * 50),
                _ => TRUE,
            }))
        };
        const BILLION: i64 = 1_000_000_000;
        let styles = [
            (0, 0, 200),
            (0, -200, 200),
            (0, -BILLION, BILLION),
            (2, -BILLION, BILLION),
            (6, -BILLION, BILLION),
        ];
        for (places, least, most) in styles {
            if let Ok(Some(plainer)) = self.find(f.and(goal, plain(places, least, most)), &[]) {
                (goal, best) = (f.and(goal, plain(places, least, most)), plainer);
                break;
            }
        }
        let size = self.input.switches.iter().fold(f.integer(0), |sum, &it| f.add(sum, it));
        let smallest = (!self.input.switches.is_empty()).then(|| self.minimize(&mut goal, size));
        self.time.set(time);
        smallest.and_then(Result::ok).flatten().unwrap_or(best)
    }
}
