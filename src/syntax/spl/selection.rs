//! Compiles the body of a `Select` request into a rule whose head has the selected columns.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::lexer::Lexer;
use super::parser::parse;
use crate::syntax::ParseOptions;
use crate::syntax::report::Report;
use crate::theory::{
    Atom, Dataflow, Diagnostic, Expression, Pattern, PatternTerm, Position, Premise, Rule,
    Severity, Signature, Symbol, Term, Variable,
};

const SOURCE: &str = "body";

type Parsed<T> = Result<T, Vec<Diagnostic>>;

pub(crate) struct Selection {
    rule: Rule,
    /// The names of the columns, without their `?`.
    variables: Vec<Symbol>,
    /// The sort keys: a column index, and whether the order is descending.
    order: Vec<(usize, bool)>,
    warnings: Vec<Diagnostic>,
}

fn refusal(field: &str, code: &'static str, message: String) -> Vec<Diagnostic> {
    vec![Diagnostic::error(code, message).at(field, Position::default())]
}

impl Selection {
    /// Compiles a request. If `variables` is empty, the columns are all variables that are bound in
    /// every row and are not parameters.
    pub fn read(
        body: &str,
        parameters: &[(Symbol, Term)],
        variables: &[String],
        order_by: &[String],
        options: ParseOptions,
    ) -> Parsed<Self> {
        let written = written_variables(body, options)?;
        let spelled = |field, name: &Symbol| {
            let found = written.iter().find(|it| Symbol::new(&it[1..]) == *name);
            let message = || format!("the body has no variable ?{}", name.as_str());
            found.map(String::as_str).ok_or_else(|| refusal(field, "unknown-variable", message()))
        };
        if let Some((name, _)) = (1..parameters.len())
            .find_map(|at| parameters[..at].iter().find(|it| it.0 == parameters[at].0))
        {
            let message = format!("?{} is given two values", name.as_str());
            return Err(refusal("parameters", "shape", message));
        }
        let given =
            parameters.iter().map(|it| spelled("parameters", &it.0)).collect::<Parsed<Vec<_>>>()?;
        let mut variables: Vec<_> = variables.iter().map(|it| Symbol::new(it)).collect();
        // Putting a variable in the head keeps it from being local to an aggregate. The bounds of a
        // window cannot be written there.
        let whole = variables.iter().filter(|it| !it.ends_with(".start") && !it.ends_with(".end"));
        let shown = whole.map(|it| spelled("variables", it)).collect::<Parsed<Vec<_>>>()?;
        let (mut rule, warnings) = parse_rule(body, &given, &shown, options)?;

        let (holder, premises) =
            rule.body.split_first().expect("the first premise has the parameters");
        let mut binds = Vec::new();
        holder.for_each_variable(&mut |it| {
            binds.push(Premise::Bind(it, Expression::Constant(parameters[binds.len()].1.clone())));
        });
        let valued = always_bound(&rule.body);
        let name = |it: &Variable| Symbol::new(&rule.variables[it.index()][1..]);
        if variables.is_empty() {
            let is_free = |it: &Symbol| parameters.iter().all(|(name, _)| name != it);
            variables = valued.iter().map(name).filter(is_free).collect();
            let is_in = |name: &Symbol, it: &String| Symbol::new(&it[1..]) == *name;
            let window = |name: &Symbol| Symbol::new(name.rsplit_once('.').map_or("", |it| it.0));
            let place = |name: &Symbol| written.iter().position(|it| is_in(name, it));
            variables.sort_by_cached_key(|it| place(it).or_else(|| place(&window(it))));
        }
        let column = |wanted: &Symbol| {
            let message = || format!("?{} does not get a value in every row", wanted.as_str());
            let found =
                valued.iter().find(|it| name(it) == *wanted).map(|&it| Expression::Variable(it));
            found.ok_or_else(|| refusal("variables", "unknown-variable", message()))
        };
        let columns = variables.iter().map(column).collect::<Parsed<_>>()?;
        rule.body = [&binds, premises].concat().into();
        rule.head = Some(Atom {
            predicate: Symbol::private("row"),
            columns,
            negated: false,
            windowed: false,
        });
        (rule.label, rule.origin.position) =
            (Some(Symbol::new("select")), Position { line: 1, column: 1 });

        let key = |text: &String| {
            let name = Symbol::new(text.strip_prefix('-').unwrap_or(text));
            let message = || format!("`{}` is not one of the columns", name.as_str());
            let found =
                variables.iter().position(|it| *it == name).map(|at| (at, text.starts_with('-')));
            found.ok_or_else(|| refusal("order_by", "unknown-variable", message()))
        };
        let order = order_by.iter().map(key).collect::<Parsed<_>>()?;
        Ok(Self { rule, variables, order, warnings })
    }

    pub fn rule(&self) -> &Rule {
        &self.rule
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The predicates of the body.
    pub fn signatures(&self) -> Vec<Signature> {
        let mut all = BTreeSet::new();
        let mut add = |it: &Atom| {
            all.insert(Signature { name: it.predicate.clone(), arity: it.arity() });
        };
        self.rule.body.iter().for_each(|premise| premise.for_each_atom(&mut add));
        all.into_iter().collect()
    }

    pub fn variables(&self) -> &[Symbol] {
        &self.variables
    }

    /// A pattern that matches all conclusions of the rule.
    pub fn pattern(&self) -> Pattern {
        let arguments = vec![PatternTerm::Wildcard; self.variables.len()];
        Pattern { predicate: Symbol::private("row"), arguments, negated: false, window: None }
    }

    /// Orders two rows by the sort keys, and then by all columns from the left.
    pub fn compare(&self, one: &[Term], other: &[Term]) -> Ordering {
        let by_key = |&(at, descends): &(usize, bool)| match descends {
            true => other[at].cmp(&one[at]),
            false => one[at].cmp(&other[at]),
        };
        self.order.iter().map(by_key).find(|it| it.is_ne()).unwrap_or_else(|| one.cmp(other))
    }
}

/// The variables of a text in order of first occurrence. The text must be exactly one form.
fn written_variables(body: &str, options: ParseOptions) -> Parsed<Vec<String>> {
    let (mut report, mut lexer) = (Report::default(), Lexer::new(body, options.max_nesting));
    let mut seen = hashbrown::HashSet::new();
    let names = lexer.next(&mut report).map(|form| {
        let all = [form].into_iter().chain(form.descendants()).filter_map(|it| it.variable());
        all.map(str::to_owned).filter(|it| seen.insert(it.clone())).collect()
    });
    if let Some(extra) = lexer.next(&mut report) {
        let message = format!("expected one body, but {extra} follows it");
        report.refuse(extra.position(), "shape", message, "join several premises with `(and …)`");
    }
    report.finish(SOURCE)?;
    names.ok_or_else(|| refusal(SOURCE, "shape", "expected a body, found nothing".into()))
}

/// Parses the body inside a generated rule. Only variable names are spliced into the text, never
/// values. The body starts on a new line, so that its diagnostics keep their columns.
fn parse_rule(
    body: &str,
    given: &[&str],
    shown: &[&str],
    options: ParseOptions,
) -> Parsed<(Rule, Vec<Diagnostic>)> {
    let text = format!(
        "(normally (and (values {})\n{body}\n) (row {}))",
        given.join(" "),
        shown.join(" ")
    );
    let lines = body.split('\n').count() as u32;
    let placed = |error: Diagnostic| match error.position.line.wrapping_sub(1) {
        line @ 1.. if line <= lines => {
            Diagnostic { position: Position { line, ..error.position }, ..error }
        }
        _ => Diagnostic { position: Position::default(), ..error },
    };
    let options = ParseOptions { max_nesting: options.max_nesting + 2, ..options };
    let mut theory =
        parse(SOURCE, &text, options).map_err(|it| Vec::from_iter(it.into_iter().map(placed)))?;
    let warnings = theory.warnings.into_iter().map(placed);
    match theory.rules.pop().filter(|rule| rule.disabled.is_none()) {
        // A variable that appears once is a column, not a typo.
        Some(rule) => Ok((rule, warnings.filter(|it| it.code != "single-use").collect())),
        None => Err(warnings.map(|it| Diagnostic { severity: Severity::Error, ..it }).collect()),
    }
}

/// The variables that the premises bind in every case.
fn always_bound(premises: &[Premise]) -> Vec<Variable> {
    let mut given = Vec::new();
    for premise in premises {
        match premise.dataflow() {
            Dataflow::Match(_) => premise.for_each_variable(&mut |it| given.push(it)),
            Dataflow::Assignment(target, _) => given.push(target),
            Dataflow::Aggregate(it) => given.extend(it.group.iter().chain([&it.result])),
            Dataflow::Or(cases) => {
                let common = |mut all: Vec<_>, own: Vec<_>| {
                    all.retain(|it| own.contains(it));
                    all
                };
                given.extend(
                    cases.iter().map(|it| always_bound(it)).reduce(common).unwrap_or_default(),
                );
            }
            Dataflow::Absence(_) | Dataflow::Filter(_) | Dataflow::UnlessAll(_) => {}
        }
    }
    given.sort_unstable();
    given.dedup();
    given
}
