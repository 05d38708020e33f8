//! Reads rules and constraints.

use super::expression::{ExpressionReader, Place};
use super::form::{Form, Items};
use super::literal::{Outline, Sign, only_literal, refuse_keyword, refuse_reserved};
use super::report::{Read, Refused, Report};
use super::scope::{Draft, Scope};
use super::vocabulary::Keyword;
use super::{term, time};
use crate::syntax::Negation;
use crate::theory::{
    Atom, Expression, Inert, Order, Origin, Position, Premise, Rule, RuleKind, Symbol,
};

/// A rule with variables gets a join plan for each premise, so its cost is their number squared.
pub(in crate::syntax) const MOST_PREMISES: usize = 256;

/// Holds the buffers that one rule after another is read in.
#[derive(Default)]
pub(super) struct RuleReader {
    negation: Negation,
    scope: Scope,
    body: Vec<Draft>,
    /// The comparisons that Allen's relations stand for. They go last, where windows have values.
    relations: Vec<Draft>,
}

impl RuleReader {
    pub fn new(negation: Negation) -> Self {
        Self { negation, ..Self::default() }
    }

    pub fn read(
        &mut self,
        form: Form<'_>,
        kind: RuleKind,
        origin: Origin,
        report: &mut Report,
    ) -> Read<Rule> {
        let (label, body, head) = parts(form, kind, report)?;
        self.scope.enter(form);
        self.body.clear();
        // Each part is read even if an earlier one was refused, to report all errors.
        let label = label.map(|form| read_label(form, report)).transpose();
        let premises = self.conjunction(body, report);
        self.body.append(&mut self.relations);
        let head_position = head.map(Form::position);
        let head = head.map(|head| self.atom(head, Place::HeadArgument, report)).transpose();
        let (label, (), head) = (label?, premises?, head?);

        if self.body.len() > MOST_PREMISES && !(self.scope.is_empty() && self.has_no_wildcard()) {
            let message = format!("a rule with variables has at most {MOST_PREMISES} premises");
            let hint = "name a part of the body with a rule of its own";
            return Err(report.refuse(form.position(), "too-many-premises", message, hint));
        }
        let (inert, variables) = match self.scope.is_empty() {
            true => (None, Box::default()),
            false => (
                self.check_variables(head.as_ref().zip(head_position), report)?,
                self.scope.names(),
            ),
        };
        let body = self.body.drain(..).map(|draft| match draft.premise {
            Premise::Unless(atom)
                if draft.is_not && kind == RuleKind::Strict && !has_wildcard(&atom) =>
            {
                Premise::UnlessOrDenied(atom)
            }
            premise => premise,
        });
        Ok(Rule { label, kind, body: body.collect(), head, variables, inert, origin })
    }

    fn has_no_wildcard(&self) -> bool {
        !self.body.iter().filter_map(|draft| draft.premise.atom()).any(has_wildcard)
    }

    fn check_variables(
        &mut self,
        head: Option<(&Atom, Position)>,
        report: &mut Report,
    ) -> Read<Option<Inert>> {
        self.scope.settle_negations(&mut self.body);
        self.scope.check_safety(&self.body, head, report)?;
        self.scope.order_times(&mut self.body);
        let inert = self.scope.find_inertia(&self.body, head, report);
        if inert.is_none() {
            self.scope.warn_of_single_uses(report);
        }
        Ok(inert)
    }

    fn expressions<'r>(&'r mut self, report: &'r mut Report) -> ExpressionReader<'r> {
        ExpressionReader { scope: &mut self.scope, report }
    }

    fn atom(&mut self, form: Form<'_>, place: Place, report: &mut Report) -> Read<Atom> {
        let outline = Outline::read(form, report)?;
        self.expressions(report).atom(outline, place)
    }

    /// Reads `()`, `(and …)` or one premise.
    fn conjunction(&mut self, form: Form<'_>, report: &mut Report) -> Read<()> {
        let mut rest = form.items();
        let first = rest.next().unwrap_or(form);
        let premise = match form.call().and_then(|(word, _)| Keyword::of(word)) {
            _ if form.is_list() && form.items().is_empty() => return Ok(()),
            Some(Keyword::And) => {
                let mut outcome = Ok(());
                rest.for_each(|part| outcome = outcome.and(self.conjunction(part, report)));
                return outcome;
            }
            Some(Keyword::Unless) => self.unless(only_literal(first, rest, report)?, report)?,
            Some(Keyword::Bind) => self.bind(first, rest, report)?,
            Some(Keyword::Compare(comparison)) => {
                let mut reader = self.expressions(report);
                let sides @ [left, right] = rest
                    .exactly()
                    .ok_or_else(|| reader.refuse_arity(first, "two arguments", rest))?;
                let order = if sides.into_iter().any(time::is_moment) {
                    Order::Time
                } else {
                    Order::Natural
                };
                let left = reader.expression(left, Place::Value)?;
                let right = reader.expression(right, Place::Value)?;
                Premise::Compare(comparison, order, Box::new([left, right]))
            }
            _ => return self.literal(form, report),
        };
        self.body.push(Draft { premise, position: form.position(), is_not: false });
        Ok(())
    }

    fn literal(&mut self, form: Form<'_>, report: &mut Report) -> Read<()> {
        let (outline, position) = (Outline::read(form, report)?, form.position());
        if let Some((tests, windows)) = self.allen_relation(&outline) {
            if outline.sign != Sign::Positive {
                return Err(refuse_negated_relation(position, report));
            }
            let bounds = windows.map(|window| self.scope.mention_window(window));
            self.relations.extend(tests.iter().map(|&(left, comparison, right)| {
                let sides = [left, right].map(|at| Expression::Variable(bounds.as_flattened()[at]));
                let premise = Premise::Compare(comparison, Order::Time, Box::new(sides));
                Draft { premise, position, is_not: false }
            }));
            return Ok(());
        }
        let is_not = outline.sign == Sign::Not && self.negation == Negation::Absent;
        let atom = self.expressions(report).atom(outline, Place::PremiseArgument)?;
        let premise = match is_not {
            true => Premise::Unless(Atom { negated: false, ..atom }),
            false => Premise::Holds(atom),
        };
        self.body.push(Draft { premise, position, is_not });
        Ok(())
    }

    fn allen_relation<'a>(
        &self,
        outline: &Outline<'a>,
    ) -> Option<(&'static [time::BoundTest], [Form<'a>; 2])> {
        let windows = outline.arguments.exactly().filter(|_| outline.window.is_none())?;
        let tests = time::allen_relation(&outline.predicate)?;
        windows.iter().all(|&window| self.scope.is_window(window)).then_some((tests, windows))
    }

    fn unless(&mut self, form: Form<'_>, report: &mut Report) -> Read<Premise> {
        let mut rest = form.items();
        if let Some(first) = rest.next()
            && let Some(test @ (Keyword::Bind | Keyword::Compare(_))) =
                first.word().and_then(Keyword::of)
        {
            return Err(refuse_keyword(test, first, rest, true, report));
        }
        let outline = Outline::read(form, report)?;
        if self.allen_relation(&outline).is_some() {
            return Err(refuse_negated_relation(form.position(), report));
        }
        self.expressions(report).atom(outline, Place::PremiseArgument).map(Premise::Unless)
    }

    fn bind(&mut self, keyword: Form<'_>, rest: Items<'_>, report: &mut Report) -> Read<Premise> {
        let mut reader = self.expressions(report);
        let [target, value] =
            rest.exactly().ok_or_else(|| reader.refuse_arity(keyword, "two arguments", rest))?;
        let variable = target.variable().map(|_| reader.expression(target, Place::Value));
        let Some(Expression::Variable(variable)) = variable.transpose()? else {
            let message = format!("`bind` gives a value to a variable, and {target} is not one");
            let hint = "write `(bind ?v EXPRESSION)`, or compare with `=`";
            return Err(report.refuse(target.position(), "shape", message, hint));
        };
        Ok(Premise::Bind(variable, reader.expression(value, Place::Value)?))
    }
}

fn has_wildcard(atom: &Atom) -> bool {
    atom.columns.iter().any(|column| matches!(column, Expression::Wildcard))
}

fn refuse_negated_relation(position: Position, report: &mut Report) -> Refused {
    let message = "a relation between windows is a comparison, and cannot be negated";
    let hint = "conclude a literal from the relation with another rule, and negate that";
    report.refuse(position, "REQ-011", message, hint)
}

/// The label, the body and the head.
fn parts<'a>(
    form: Form<'a>,
    kind: RuleKind,
    report: &mut Report,
) -> Read<(Option<Form<'a>>, Form<'a>, Option<Form<'a>>)> {
    let mut items = form.items();
    let keyword = items.next().unwrap_or(form);
    let has_head = kind != RuleKind::Constraint;
    match (has_head, [items.next(), items.next(), items.next()]) {
        _ if !items.is_empty() => {}
        (true, [Some(body), head @ Some(_), None]) => return Ok((None, body, head)),
        (false, [Some(body), None, None]) => return Ok((None, body, None)),
        (_, [Some(label), Some(body), head]) if !label.is_list() && head.is_some() == has_head => {
            return Ok((Some(label), body, head));
        }
        _ => {}
    }
    let wanted = if has_head { "one body and one head" } else { "and one body" };
    let message = format!("{keyword} takes an optional label, {wanted}");
    let hint = "join several premises with `(and …)`, and write `()` for none";
    Err(report.refuse(form.position(), "shape", message, hint))
}

pub(super) fn read_label(form: Form<'_>, report: &mut Report) -> Read<Symbol> {
    match form.word() {
        Some(word) if Keyword::is_reserved_label(word) => {
            Err(refuse_reserved(word, "label", form.position(), report))
        }
        Some(word) if word.starts_with('?') => {
            let message = format!("{form} is a variable and cannot be a label");
            Err(report.refuse(form.position(), "shape", message, "drop the `?`"))
        }
        _ => term::name(form, report),
    }
}
