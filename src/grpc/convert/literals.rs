//! Reads the literals and patterns of requests, from their text or from their fields.

use rust_decimal::Decimal;

use crate::daemon::{Error, Reason, fact_warnings};
use crate::grpc::schema::proto::{self, term::Kind};
use crate::syntax;
use crate::theory::{
    Diagnostic, Literal, Null, Number, Pattern, PatternTerm, Symbol, Term, Warnings, Window,
};

/// Reads one message as a `T`.
pub(in crate::grpc) type Read<T> = fn(&proto::Literal) -> Result<T, Diagnostic>;

/// Reads the literal in a field. An error names the field.
pub(in crate::grpc) fn one<T>(
    field: &str,
    message: &proto::Literal,
    read: Read<T>,
) -> Result<T, Error> {
    read(message).map_err(|error| Error::refusal(Reason::InvalidInput, [in_field(error, field)]))
}

/// Reads a repeated field whose first element has the index `first`. The error has a diagnostic for
/// each invalid element.
pub(in crate::grpc) fn each_from<T>(
    field: &str,
    first: usize,
    messages: &[proto::Literal],
    read: Read<T>,
) -> Result<Vec<T>, Error> {
    messages.iter().map(read).collect::<Result<_, _>>().map_err(|_| {
        let errors = (first..).zip(messages).filter_map(|(index, message)| {
            Some(in_field(read(message).err()?, &format!("{field}[{index}]")))
        });
        Error::refusal(Reason::InvalidInput, errors)
    })
}

pub(in crate::grpc) fn each<T>(
    field: &str,
    messages: &[proto::Literal],
    read: Read<T>,
) -> Result<Vec<T>, Error> {
    each_from(field, 0, messages, read)
}

/// Adds the warnings that the facts of a repeated field would get in a file. Only facts that are
/// given as text can have any.
pub(in crate::grpc) fn warn_of_facts(
    field: &str,
    first: usize,
    facts: &[proto::Literal],
    warnings: &mut Warnings,
) {
    for (index, fact) in (first..).zip(facts).filter(|(_, fact)| is_text_only(fact)) {
        for warning in fact_warnings(&fact.text) {
            warnings.push(in_field(warning, &format!("{field}[{index}]")));
        }
    }
}

/// Warns of the first character in a repeated field that normalisation turns into ASCII. An id with
/// such a character gets the rights of another id.
pub(in crate::grpc) fn disguised_ascii(
    field: &str,
    messages: &[proto::Literal],
) -> Option<Diagnostic> {
    messages.iter().enumerate().find_map(|(index, message)| {
        let symbols = message.arguments.iter().filter_map(|it| match &it.kind {
            Some(Kind::Symbol(text)) => Some(text),
            _ => None,
        });
        let characters = symbols.chain([&message.text]).flat_map(|it| it.chars());
        let escaped = message.text.split("\\u{").skip(1).filter_map(|rest| {
            char::from_u32(u32::from_str_radix(rest.split_once('}')?.0, 16).ok()?)
        });
        let mut foreign = characters.chain(escaped).filter(|it| !it.is_ascii());
        let (sent, normal) = foreign.find_map(|it| {
            let normal = Symbol::new(it.encode_utf8(&mut [0; 4]));
            normal.is_ascii().then_some((u32::from(it), normal))
        })?;
        let message = format!(
            "Unicode normalisation changes U+{sent:04X} to `{}`, so the answer may be about another id",
            normal.as_str()
        );
        let warning = Diagnostic::warning("altered-text", message)
            .with_hint("send the text in normalisation form C, or percent-encode it");
        Some(in_field(warning, &format!("{field}[{index}]")))
    })
}

fn in_field(error: Diagnostic, field: &str) -> Diagnostic {
    Diagnostic { source: field.to_owned(), ..error }
}

fn invalid(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error("invalid-literal", message)
}

/// A ground literal that could be given as a fact.
pub(in crate::grpc) fn fact(message: &proto::Literal) -> Result<Literal, Diagnostic> {
    let literal = ground(message)?;
    if is_text_only(message) || !message.text.is_empty() && message.text.parse::<Literal>().is_ok()
    {
        return Ok(literal);
    }
    syntax::check_fact(&literal).map(|()| literal)
}

pub(crate) fn ground(message: &proto::Literal) -> Result<Literal, Diagnostic> {
    if is_text_only(message) {
        return message.text.parse();
    }
    let given = |argument| match argument {
        PatternTerm::Given(term) => Ok(term),
        _ => Err(invalid("a variable has no place in a ground literal")),
    };
    let literal = Literal {
        predicate: predicate(message)?,
        arguments: arguments(message).map(|argument| given(argument?)).collect::<Result<_, _>>()?,
        negated: message.negated,
        window: message.window.map(window).transpose()?,
    };
    // A reply sets both forms, and may be sent back as it is.
    let text = &message.text;
    if text.is_empty() || *text == literal.to_string() || text.parse().as_ref() == Ok(&literal) {
        Ok(literal)
    } else {
        Err(invalid("`text` and the other fields disagree").with_hint("set only one of the two"))
    }
}

pub(in crate::grpc) fn pattern(message: &proto::Literal) -> Result<Pattern, Diagnostic> {
    if is_text_only(message) {
        return message.text.parse();
    }
    let bounds = |Window { start, end }| [start, end].map(Window::bound_to_term);
    let pattern = Pattern {
        predicate: predicate(message)?,
        arguments: arguments(message).collect::<Result<_, _>>()?,
        negated: message.negated,
        window: message
            .window
            .map(window)
            .transpose()?
            .map(|it| bounds(it).map(PatternTerm::Given)),
    };
    if !message.text.is_empty() && message.text.parse().as_ref() != Ok(&pattern) {
        ground(message)?;
    }
    Ok(pattern)
}

fn is_text_only(message: &proto::Literal) -> bool {
    let proto::Literal { text, predicate, arguments, negated, window } = message;
    !text.is_empty() && predicate.is_empty() && arguments.is_empty() && !negated && window.is_none()
}

fn predicate(message: &proto::Literal) -> Result<Symbol, Diagnostic> {
    match (message.predicate.as_str(), message.text.as_str()) {
        ("", "") => Err(invalid("the literal has neither `text` nor `predicate`")),
        ("", _) => Err(invalid("`text` is set, and so are fields that go with `predicate`")
            .with_hint("write the whole literal as text, or none of it")),
        (name, _) => Ok(Symbol::new(name)),
    }
}

fn arguments(message: &proto::Literal) -> impl Iterator<Item = Result<PatternTerm, Diagnostic>> {
    message.arguments.iter().enumerate().map(|(index, term)| {
        argument(term).map_err(|cause| invalid(format!("arguments[{index}] {cause}")))
    })
}

/// Reads a literal of a reply from its fields, and ignores its text.
pub(crate) fn replied(message: proto::Literal) -> Option<Literal> {
    ground(&proto::Literal { text: String::new(), ..message }).ok()
}

/// Reads a term that is a value and not a variable.
pub(crate) fn value(term: &proto::Term) -> Option<Term> {
    match argument(term) {
        Ok(PatternTerm::Given(term)) => Some(term),
        _ => None,
    }
}

pub(crate) fn argument(term: &proto::Term) -> Result<PatternTerm, &'static str> {
    let term = match term.kind.as_ref().ok_or("has no kind set")? {
        Kind::Symbol(text) => Term::symbol(text),
        Kind::Integer(value) => Term::integer(*value),
        Kind::Decimal(text) => Term::Number(Number::Decimal(decimal(text)?)),
        Kind::Float64(value) if value.is_finite() => Term::Number(Number::Float(*value)),
        Kind::Float64(_) => return Err("is not a finite number"),
        Kind::NullId(id) => Term::Null(Null::from_id(id).ok_or("is not the id of a null")?),
        Kind::Variable(name) if name == "_" => return Ok(PatternTerm::Wildcard),
        Kind::Variable(name) if name.is_empty() => return Err("is a variable without a name"),
        Kind::Variable(name) => return Ok(PatternTerm::Variable(Symbol::new(name))),
    };
    Ok(PatternTerm::Given(term))
}

fn decimal(text: &str) -> Result<Decimal, &'static str> {
    // This limit also protects the decimal parser, which recurses on each character.
    const LONGEST: usize = 64;
    let mut runs = text.strip_prefix(['-', '+']).unwrap_or(text).splitn(2, '.');
    if !runs.all(|run| !run.is_empty() && run.bytes().all(|byte| byte.is_ascii_digit())) {
        return Err("is not a decimal such as 8.50");
    }
    let exact = (text.len() <= LONGEST).then(|| Decimal::from_str_exact(text).ok());
    exact.flatten().ok_or("has more digits than a decimal holds exactly")
}

fn window(window: proto::Window) -> Result<Window, Diagnostic> {
    let (start, end) = (window.start.unwrap_or(i64::MIN), window.end.unwrap_or(i64::MAX));
    if start > end {
        return Err(invalid(format!("the window ends at {end}, before its start at {start}")));
    }
    Ok(Window { start, end })
}
