//! The model's language as SPL, and as Vadalog.

use std::fmt::{Display, Formatter, Result};

use super::syntax::{
    Aggregate, Aggregation, Atom, Comparison, Condition, During, Kind, Literal, Operator, Premise,
    Reference, Rule, Spelling, Statement, Term, Unique, Value,
};

/// Calls that an SPL source writes with a `define`: the start of the call, its replacement, and the
/// definitions. The parameters are named like the rules' variables, which they must not capture.
const DEFINED: [(&str, &str, &str); 2] = [
    ("(div ", "(quotient ", "(define (quotient ?x1 ?x0) (div ?x1 ?x0))\n"),
    (
        "(substring abc ",
        "(letters ",
        "(define (letters ?x1 ?x0) (part ?x0 ?x1 abc))\n\
         (define (part ?x1 ?x0 ?x2) (substring ?x2 ?x0 ?x1))\n",
    ),
];

/// The text of a source, one statement a line, in the language that its name selects.
pub fn source_text(name: &str, statements: &[Statement]) -> String {
    if name.ends_with(".vada") {
        return statements.iter().map(|it| vadalog_statement(it) + "\n").collect();
    }
    let mut text: String = statements.iter().map(|it| format!("{it}\n")).collect();
    for (call, defined, definitions) in DEFINED {
        if text.contains(call) {
            text = text.replace(call, defined) + definitions;
        }
    }
    text
}

fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Literal {
    fn to_atom(&self) -> Atom {
        Atom {
            predicate: self.predicate.clone(),
            negated: self.negated,
            arguments: self.arguments.iter().cloned().map(Term::Value).collect(),
            window: self.window.map(During::Fixed),
        }
    }
}

impl Display for Value {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            Self::Number(number) => write!(out, "{number}"),
            Self::Symbol(symbol) => write!(out, "{symbol}"),
            Self::Numeral(numeral) => write!(out, "{numeral}"),
            Self::Null(witness, values) => write!(out, "{witness}[{}]", joined(values, " ")),
        }
    }
}

impl Display for Operator {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        out.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Div => "div",
            Self::Rem => "rem",
            Self::Multiply => "*",
            Self::Divide | Self::RoundedQuotient => "/",
            Self::JoinedLength => "concat",
            Self::Letters => "substring abc",
            Self::Choice => "if",
        })
    }
}

impl Display for Comparison {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        out.write_str(match self {
            Self::Less => "<",
            Self::AtLeast => ">=",
            Self::Equal => "=",
            Self::Unequal => "!=",
        })
    }
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            Self::Value(value) => write!(out, "{value}"),
            Self::Variable(variable) => write!(out, "?x{variable}"),
            Self::Wildcard => write!(out, "_"),
            Self::Apply(Operator::Choice, terms) => {
                let [left, right] = &**terms;
                write!(out, "(if (or (= {left} 0) (< {left} {right} 2)) {left} {right})")
            }
            Self::Apply(operator, terms) => {
                let call = format!("({operator} {} {})", terms[0], terms[1]);
                match operator {
                    Operator::RoundedQuotient => write!(out, "(round {call})"),
                    Operator::JoinedLength => write!(out, "(length {call})"),
                    _ => write!(out, "{call}"),
                }
            }
        }
    }
}

impl Display for Atom {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let call = |name: &str| match self.arguments.as_slice() {
            [] => name.to_owned(),
            arguments => format!("({name} {})", joined(arguments, " ")),
        };
        let plain = match (self.predicate.trim_matches(['(', ')']).split_once(' '), self.negated) {
            (None, false) => call(&self.predicate),
            (None, true) => call(&format!("~{}", self.predicate)),
            (Some((modality, action)), false) => format!("({modality} {})", call(action)),
            (Some(("must", action)), true) => format!("(may (not {}))", call(action)),
            (Some((_, action)), true) => format!("(may {})", call(action)),
        };
        match self.window {
            None => write!(out, "{plain}"),
            Some(During::Fixed((start, end))) => write!(out, "(during {plain} {start} {end})"),
            Some(During::Variable(id)) if id % 2 == 0 => write!(out, "(during {plain} ?w{id})"),
            Some(During::Variable(id)) => write!(out, "(during {plain} ?s{id} ?e{id})"),
        }
    }
}

impl Display for Literal {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        self.to_atom().fmt(out)
    }
}

impl Display for Premise {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            Self::Holds(atom) => write!(out, "{atom}"),
            Self::Unless(atom) => write!(out, "(unless {atom})"),
            Self::Not(atom) => write!(out, "(not {atom})"),
            Self::Bind(variable, term) => write!(out, "(bind ?x{variable} {term})"),
            Self::Compare(comparison, left, right) => write!(out, "({comparison} {left} {right})"),
            Self::Test { condition, operands, negated } => {
                let name = match condition {
                    Condition::IsNumber => "is-number",
                    Condition::OneOf => "one-of",
                    Condition::StartsWith => "starts-with",
                };
                let call = format!("({name} {})", joined(operands, " "));
                write!(out, "(test {})", if *negated { format!("(not {call})") } else { call })
            }
            Self::Or(cases) => {
                write!(out, "(or {})", joined(cases.iter().map(|it| body_text(it)), " "))
            }
            Self::UnlessAll(body) => write!(out, "(unless (and {}))", joined(body, " ")),
            Self::Aggregate(aggregate) => aggregate.fmt(out),
        }
    }
}

fn body_text(body: &[Premise]) -> String {
    match body {
        [] => "()".to_owned(),
        [premise] => premise.to_string(),
        premises => format!("(and {})", joined(premises, " ")),
    }
}

impl Display for Aggregate {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let Self { result, operation, value, body, spelling } = self;
        let body = body_text(body);
        let (name, step) = match operation {
            Aggregation::Count if *value == Term::Value(Value::Number(1)) => {
                return write!(out, "(agg ?x{result} count {body})");
            }
            Aggregation::AverageInTenths => {
                let tenths = format!("(bind ?x{result} (floor (* 10 ?mean{result})))");
                return write!(out, "(and (agg ?mean{result} avg {value} {body}) {tenths})");
            }
            Aggregation::Sum => ("sum", "+"),
            Aggregation::Count => ("count", ""),
            Aggregation::CountDistinct => ("count-distinct", ""),
            Aggregation::Minimum => ("min-of", "min"),
            Aggregation::Maximum => ("max", "max"),
        };
        let option = match spelling {
            Spelling::Agg => return write!(out, "(agg ?x{result} {name} {value} {body})"),
            Spelling::FoldFrom(initial) => format!(":initial {initial}"),
            Spelling::FoldNonEmpty => ":require-nonempty".to_owned(),
        };
        write!(out, "(bind ?x{result} (fold {step} {value} :from {body} {option}))")
    }
}

impl Display for Unique {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        let places = self.is_key.iter().enumerate();
        let places =
            places.map(|(place, &is_key)| if is_key { format!("?k{place}") } else { "_".into() });
        write!(out, "(unique ({} {}))", self.predicate, joined(places, " "))
    }
}

impl Display for Rule {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        out.write_str(match self.kind {
            Kind::Strict => "(always",
            Kind::Defeasible => "(normally",
            Kind::Defeater => "(except",
            Kind::Constraint => "(never",
        })?;
        self.label.iter().try_for_each(|label| write!(out, " {label}"))?;
        write!(out, " {}", body_text(&self.body))?;
        self.heads.iter().try_for_each(|head| write!(out, " {head}"))?;
        write!(out, ")")
    }
}

impl Display for Reference {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        self.source.iter().try_for_each(|source| write!(out, "{source}#"))?;
        write!(out, "{}", self.label)
    }
}

impl Display for Statement {
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        match self {
            Self::Fact(literal) => write!(out, "(given {literal})"),
            Self::Unique(unique) => write!(out, "{unique}"),
            Self::Rule(rule) => write!(out, "{rule}"),
            Self::Prefer(winner, loser) => write!(out, "(prefer {winner} {loser})"),
        }
    }
}

fn vadalog_statement(statement: &Statement) -> String {
    match statement {
        Statement::Fact(literal) => vadalog_atom(&literal.to_atom()) + ".",
        Statement::Rule(rule) => format!(
            "{} :- {}.",
            joined(rule.heads.iter().map(vadalog_atom), ", "),
            joined(rule.body.iter().map(vadalog_premise), ", ")
        ),
        Statement::Prefer(..) | Statement::Unique(_) => unreachable!("only SPL has {statement}"),
    }
}

fn vadalog_premise(premise: &Premise) -> String {
    match premise {
        Premise::Holds(atom) => vadalog_atom(atom),
        Premise::Unless(atom) | Premise::Not(atom) => format!("not {}", vadalog_atom(atom)),
        Premise::Bind(variable, term) => format!("X{variable} = {}", vadalog_term(term)),
        Premise::Compare(comparison, left, right) => {
            format!("{} {comparison} {}", vadalog_term(left), vadalog_term(right))
        }
        _ => unreachable!("only SPL has {premise}"),
    }
}

fn vadalog_atom(atom: &Atom) -> String {
    match atom.arguments.as_slice() {
        [] => atom.predicate.clone(),
        terms => format!("{}({})", atom.predicate, joined(terms.iter().map(vadalog_term), ",")),
    }
}

fn vadalog_term(term: &Term) -> String {
    match term {
        Term::Value(Value::Symbol(symbol)) => format!("{symbol:?}"),
        Term::Variable(variable) => format!("X{variable}"),
        Term::Apply(operator, terms) => {
            format!("({} {operator} {})", vadalog_term(&terms[0]), vadalog_term(&terms[1]))
        }
        Term::Value(_) | Term::Wildcard => term.to_string(),
    }
}
