//! Parses decisions.

use hashbrown::HashSet;

use super::rule::RuleParser;
use super::{declaration, mentions, term};
use crate::syntax::outline::Role;
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::lexer::{Form, Items};
use crate::theory::{
    Argument, ArgumentSort, Decision, Declaration, Field, Origin, Output, OutputKind, Position,
    Presence, Restriction, RestrictionKind, RuleKind, Shape, Symbol, Theory,
};

const DECISION: &str =
    "write `(decision NAME (input FIELD…) (output FIELD…) (impossible LABEL BODY)…)`";
const FIELD: &str = "write `(NAME SORT)`, `(NAME (object FIELD…))`, `(NAME (list SORT))` or \
    `(NAME (list FIELD…))`, and then `:optional` or `:default VALUE` if it may be left out";
const OUTPUT: &str = "write `(NAME flag BODY)`, or `(NAME KIND VALUE BODY)` where KIND is one, \
    optional or all, and VALUE is a variable or a list of variables";

pub(super) fn parse(
    mut rest: Items<'_>,
    origin: Origin,
    rules: &mut RuleParser,
    theory: &mut Theory,
    report: &mut Report,
) -> Parsed<()> {
    let position = origin.position;
    let Some(written) = rest.next().filter(|name| !name.is_list()) else {
        return Err(report.refuse(position, "shape", "this decision has no name", DECISION));
    };
    let name = term::name(written, report)?;
    if name.is_empty() || name.contains(['.', '/']) || name.starts_with(['?', '~']) {
        let message = format!("{written} cannot name a decision");
        let hint =
            "the name starts its fields' predicates and ends a URL: use a word without `.` or `/`";
        return Err(report.refuse(written.position(), "shape", message, hint));
    }
    let (fields, outputs, impossible) = Default::default();
    let decision = Decision { name, fields, outputs, impossible, position };
    let mut parser = DecisionParser { decision, predicates: HashSet::new(), rules, report };
    // Each part is parsed even if an earlier one failed, so that all errors are reported.
    rest.map(|part| parser.part(part)).fold(Ok(()), Parsed::and)?;
    let decision = parser.decision;
    if decision.outputs.is_empty() {
        return Err(report.refuse(position, "shape", "this decision has no output", DECISION));
    }
    for it in decision.predicates() {
        // The facts of an object's members say that the object is there, so a context need not.
        let kind = match it.is_always_given && it.sort.is_some() {
            true => RestrictionKind::Input,
            false => RestrictionKind::OptionalInput,
        };
        let (predicate, position) = (it.field.predicate.clone(), it.field.position);
        theory.declared.push(predicate.clone());
        let index = |at| Argument {
            name: Symbol::new(&format!("index-{at}")),
            sort: ArgumentSort::Integer,
        };
        let value =
            it.sort.map(|sort| Argument { name: it.field.name.clone(), sort: sort.clone() });
        let arguments = (1..=it.indexes).map(index).chain(value).collect();
        theory.declarations.push(Declaration { predicate: predicate.clone(), arguments, position });
        theory.restrictions.push(Restriction { predicate, kind, position });
    }
    theory.decisions.push(decision);
    Ok(())
}

struct DecisionParser<'p> {
    decision: Decision,
    /// The predicates of the fields so far.
    predicates: HashSet<Symbol>,
    rules: &'p mut RuleParser,
    report: &'p mut Report,
}

impl DecisionParser<'_> {
    fn refuse(&mut self, form: Form<'_>, problem: &str, hint: &str) -> ErrorReported {
        self.report.refuse(form.position(), "shape", format!("{form} {problem}"), hint)
    }

    fn refuse_repeat(&mut self, position: Position, what: &str, name: &str) -> ErrorReported {
        let message = format!("this decision already has {what} `{name}`");
        self.report.refuse(position, "duplicate-field", message, "rename one of the two")
    }

    fn part(&mut self, part: Form<'_>) -> Parsed<()> {
        let (word, rest) = part.call().unwrap_or(("", Items::NONE));
        match (word.to_ascii_lowercase().as_str(), rest.exactly()) {
            ("input", _) => {
                let fields = self.fields(rest, &self.decision.name.clone())?;
                self.decision.fields.extend(fields);
                Ok(())
            }
            ("output", _) => rest.map(|it| self.output(it)).fold(Ok(()), Parsed::and),
            ("impossible", Some([label, _])) if !label.is_list() => {
                let origin = Origin { position: part.position(), claimant: None };
                let rule = self.rules.parse(part, RuleKind::Constraint, origin, self.report)?;
                if self.decision.impossible.iter().any(|it| it.label == rule.label) {
                    return Err(self.refuse_repeat(
                        part.position(),
                        "an `impossible`",
                        &rule.name(),
                    ));
                }
                self.decision.impossible.push(rule);
                Ok(())
            }
            ("impossible", _) => Err(self.refuse(part, "takes a label and one body", DECISION)),
            _ => Err(self.refuse(part, "cannot stand in a decision", DECISION)),
        }
    }

    fn fields(&mut self, forms: Items<'_>, parent: &str) -> Parsed<Vec<Field>> {
        let all: Vec<_> = forms.map(|it| self.field(it, parent)).collect();
        all.into_iter().collect()
    }

    fn field(&mut self, form: Form<'_>, parent: &str) -> Parsed<Field> {
        let mut items = form.items();
        let (Some(written), Some(shape)) = (items.next(), items.next()) else {
            return Err(self.refuse(form, "is not a field", FIELD));
        };
        let (name, position) = (term::name(written, self.report)?, form.position());
        let predicate = Symbol::new(&format!("{parent}.{}", name.as_str()));
        mentions::field(written, &predicate, position, self.report);
        if !self.predicates.insert(predicate.clone()) {
            return Err(self.refuse_repeat(position, "the field", &predicate));
        }
        let shape = self.shape(shape, &predicate)?;
        let presence = match (items.next().map(Form::text), items.next(), items.next()) {
            (None, ..) => Presence::Required,
            (Some(":optional"), None, _) => Presence::Optional,
            (Some(":default"), Some(value), None) => self.default_value(value, &shape)?,
            _ => return Err(self.refuse(form, "has something else after its sort", FIELD)),
        };
        Ok(Field { name, predicate, shape, presence, position })
    }

    fn default_value(&mut self, form: Form<'_>, shape: &Shape) -> Parsed<Presence> {
        let Shape::Scalar(sort) = shape else {
            return Err(self.refuse(form, "cannot be a list or an object", "write `:optional`"));
        };
        let value = term::constant(form, self.report)?;
        if !sort.admits(&value) {
            let problem = format!("does not fit the field's sort, {sort}");
            return Err(self.refuse(form, &problem, "correct the default or the sort"));
        }
        Ok(Presence::Default(value))
    }

    fn shape(&mut self, form: Form<'_>, predicate: &str) -> Parsed<Shape> {
        let is_shape = |it: Form<'_>| {
            !it.is_list()
                || it.call().is_some_and(|it| matches!(it.0, "object" | "list" | "one-of"))
        };
        match form.call() {
            Some(("object", members)) => Ok(Shape::Object(self.fields(members, predicate)?)),
            Some(("list", items)) if items.is_empty() => {
                Err(self.refuse(form, "does not say what its elements are", FIELD))
            }
            Some(("list", items)) => Ok(Shape::List(Box::new(match items.exactly() {
                Some([element]) if is_shape(element) => self.shape(element, predicate)?,
                _ => Shape::Object(self.fields(items, predicate)?),
            }))),
            _ => match declaration::sort(form) {
                Some(sort) => Ok(Shape::Scalar(sort)),
                None => Err(self.refuse(form, "is not a sort", &declaration::sorts_hint())),
            },
        }
    }

    fn output(&mut self, form: Form<'_>) -> Parsed<()> {
        let items: Vec<_> = form.items().collect();
        let (kind, value, body) = match (items.get(1).and_then(|it| it.word()), &items[..]) {
            (Some("flag"), &[_, _, body]) => (OutputKind::Flag, None, body),
            (Some("one"), &[_, _, value, body]) => (OutputKind::One, Some(value), body),
            (Some("optional"), &[_, _, value, body]) => (OutputKind::Optional, Some(value), body),
            (Some("all"), &[_, _, value, body]) => (OutputKind::All, Some(value), body),
            _ => return Err(self.refuse(form, "is not an output", OUTPUT)),
        };
        let name = term::name(items[0], self.report)?;
        if self.decision.outputs.iter().any(|it| it.name == name) {
            return Err(self.refuse_repeat(form.position(), "the output", &name));
        }
        let variables: Vec<_> = match value {
            Some(list) if list.is_list() && !list.items().is_empty() => list.items().collect(),
            single => single.into_iter().collect(),
        };
        let mut keys = Vec::new();
        for &variable in &variables {
            match variable.variable().map(|it| Symbol::new(&it[1..])) {
                None => return Err(self.refuse(variable, "is not a variable", OUTPUT)),
                Some(key) if keys.contains(&key) => {
                    return Err(self.refuse(variable, "stands twice in the result", OUTPUT));
                }
                Some(key) => keys.push(key),
            }
        }
        if let Some(list) = value.filter(|it| it.is_list()) {
            mentions::variables(list, form, Role::OutputKey, self.report);
        }
        let predicate = Symbol::private(&format!("{}.{}", &*self.decision.name, &*name));
        let rule = self.rules.parse_query(form, body, (predicate, &variables), self.report)?;
        let keys = value.is_some_and(Form::is_list).then_some(keys);
        self.decision.outputs.push(Output { name, kind, keys, rule });
        Ok(())
    }
}
