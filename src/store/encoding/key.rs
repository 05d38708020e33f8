//! Literals as keys, whose bytes sort as the literals do.
//!
//! A key is a header (predicate, number of arguments, sign), the arguments, and the window if there
//! is one. No argument's bytes are a prefix of another's, so the literals that share their first
//! arguments share a prefix.

use smallvec::SmallVec;

use super::bytes::{Reader, put_ordered_text};
use super::number;
use crate::store::Result;
use crate::theory::{Literal, Null, Signature, Symbol, Term, Window};

const SYMBOL: u8 = 4;
const NULL: u8 = 5;
/// Marks an arity that follows in four bytes.
const MANY_ARGUMENTS: u8 = 0xff;
const SIGN_BIT: u64 = 1 << 63;

pub(crate) fn put_signature(out: &mut Vec<u8>, predicate: &str, arity: usize) {
    put_ordered_text(out, predicate);
    if arity < usize::from(MANY_ARGUMENTS) {
        out.push(arity as u8);
    } else {
        out.push(MANY_ARGUMENTS);
        out.extend((arity as u32).to_be_bytes());
    }
}

pub(crate) fn put_term(out: &mut Vec<u8>, term: &Term) {
    match term {
        Term::Number(value) => number::put(out, *value),
        Term::Symbol(symbol) => {
            out.push(SYMBOL);
            put_ordered_text(out, symbol);
        }
        Term::Null(null) => {
            out.push(NULL);
            out.extend(null.0);
        }
    }
}

pub(crate) fn put_literal(out: &mut Vec<u8>, literal: &Literal) {
    put_signature(out, &literal.predicate, literal.arguments.len());
    out.push(literal.negated.into());
    literal.arguments.iter().for_each(|term| put_term(out, term));
    if let Some(Window { start, end }) = literal.window {
        for bound in [start, end] {
            out.extend((bound.cast_unsigned() ^ SIGN_BIT).to_be_bytes());
        }
    }
}

/// Writes what the key omits: one byte for each number among the arguments, which gives its type.
pub(crate) fn put_spelling(out: &mut Vec<u8>, literal: &Literal) {
    for term in &literal.arguments {
        if let Term::Number(value) = term {
            out.push(number::spelling(*value));
        }
    }
}

fn read_arity(reader: &mut Reader<'_>) -> Result<usize> {
    Ok(match reader.byte()? {
        MANY_ARGUMENTS => u32::from_be_bytes(reader.array()?) as usize,
        few => few.into(),
    })
}

pub(crate) fn read_signature(reader: &mut Reader<'_>) -> Result<Signature> {
    Ok(Signature { name: Symbol::new(&reader.ordered_text()?), arity: read_arity(reader)? })
}

pub(crate) fn read_literal(key: &[u8], spelling: &[u8]) -> Result<Literal> {
    let mut key = Reader::new(key, "key");
    let mut spelling = Reader::new(spelling, "spelling");
    let Signature { name: predicate, arity } = read_signature(&mut key)?;
    let negated = key.flag()?;
    let arguments = (0..arity).map(|_| read_term(&mut key, &mut spelling));
    let arguments = arguments.collect::<Result<_>>()?;
    let window = if key.rest.is_empty() { None } else { Some(read_window(&mut key)?) };
    if !key.rest.is_empty() || !spelling.rest.is_empty() {
        return Err(key.malformed());
    }
    Ok(Literal { predicate, arguments, negated, window })
}

fn read_term(key: &mut Reader<'_>, spelling: &mut Reader<'_>) -> Result<Term> {
    match key.byte()? {
        sign @ number::NEGATIVE..=number::POSITIVE => {
            Ok(Term::Number(number::read(key, sign, spelling.byte()?)?))
        }
        SYMBOL => Ok(Term::symbol(&key.ordered_text()?)),
        NULL => Ok(Term::Null(Null(key.array()?))),
        _ => Err(key.malformed()),
    }
}

fn read_window(key: &mut Reader<'_>) -> Result<Window> {
    let mut bound =
        || key.array().map(|bytes| (u64::from_be_bytes(bytes) ^ SIGN_BIT).cast_signed());
    let (start, end) = (bound()?, bound()?);
    if start <= end { Ok(Window { start, end }) } else { Err(key.malformed()) }
}

/// A key split into its parts, without decoding them.
pub(crate) struct KeyParts<'a> {
    /// The signature, and the sign as one last byte.
    pub header: &'a [u8],
    /// What follows the header.
    pub body: &'a [u8],
    /// Where in the body each argument starts, and then where the window does.
    starts: SmallVec<[usize; 8]>,
}

impl<'a> KeyParts<'a> {
    pub fn of(key: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(key, "key");
        reader.skip_ordered_text()?;
        let arity = read_arity(&mut reader)?;
        reader.flag()?;
        let (header, body) = key.split_at(key.len() - reader.rest.len());
        let mut starts = SmallVec::from_slice(&[0]);
        for _ in 0..arity {
            match reader.byte()? {
                sign @ number::NEGATIVE..=number::POSITIVE => _ = number::skip(&mut reader, sign)?,
                SYMBOL => _ = reader.skip_ordered_text()?,
                NULL => _ = reader.take(size_of::<Null>())?,
                _ => return Err(reader.malformed()),
            }
            starts.push(body.len() - reader.rest.len());
        }
        Ok(Self { header, body, starts })
    }

    pub fn arity(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn arguments(&self) -> impl Iterator<Item = &'a [u8]> {
        let body = self.body;
        self.starts.windows(2).map(move |bounds| &body[bounds[0]..bounds[1]])
    }

    pub fn window(&self) -> &'a [u8] {
        &self.body[self.starts[self.arity()]..]
    }

    /// Returns the body with the arguments from `first` on moved to the front.
    pub fn rotated_body(&self, first: usize) -> [&'a [u8]; 3] {
        let (cut, window) = (self.starts[first], self.starts[self.arity()]);
        [&self.body[cut..window], &self.body[..cut], &self.body[window..]]
    }
}
