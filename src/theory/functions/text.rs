//! Functions of symbols. Lengths and positions count Unicode scalar values, from 0.

use super::arithmetic::{Rounding, places, round_magnitude};
use super::operands::{integer, number, symbol};
use crate::theory::undefined::MAX_TEXT_BYTES;
use crate::theory::{Magnitude, Numeral, Symbol, Term, TermKind, Undefined};

type Value = Result<Term, Undefined>;

fn bounded(text: &str) -> Value {
    let symbol = Symbol::new(text);
    if symbol.len() > MAX_TEXT_BYTES { Err(Undefined::TooLong) } else { Ok(Term::Symbol(symbol)) }
}

pub(super) fn concat(operands: &[Term]) -> Value {
    let mut text = String::new();
    for operand in operands {
        match operand {
            Term::Symbol(symbol) => text.push_str(symbol),
            Term::Number(number) => push_number(&mut text, number.magnitude()),
            Term::Null(_) => return Err(Undefined::wrong_kind(TermKind::Symbol, operand)),
        }
        if text.len() > MAX_TEXT_BYTES {
            return Err(Undefined::TooLong);
        }
    }
    bounded(&text)
}

/// Writes a number without an exponent or trailing zeros, so that equal numbers give equal text.
fn push_number(text: &mut String, Magnitude { digits, exponent }: Magnitude) {
    if digits < 0 {
        text.push('-');
    }
    let shift = exponent.unsigned_abs() as usize;
    if exponent < 0 {
        text.push_str(&format!("{:0width$}", digits.unsigned_abs(), width = shift + 1));
        text.insert(text.len() - shift, '.');
    } else {
        text.push_str(&digits.unsigned_abs().to_string());
        text.extend(std::iter::repeat_n('0', shift));
    }
}

pub(super) fn decimals(term: &Term) -> Result<usize, Undefined> {
    places(term)?.try_into().map_err(|_| Undefined::Malformed("a number of places from 0 to 28"))
}

pub(super) fn format_number(operands: &[Term]) -> Value {
    let (value, places) = (number(&operands[0])?.magnitude(), decimals(&operands[1])?);
    let mark =
        |at, default| operands.get(at).map_or(Ok(default), |it| symbol(it).map(Symbol::as_str));
    let (group, point) = (mark(2, "")?, mark(3, ".")?);
    let mut plain = String::new();
    push_number(&mut plain, round_magnitude(value, places as i32, Rounding::HalfUp));
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    let mut text = String::new();
    for (at, character) in whole.char_indices() {
        text.push(character);
        let digits_left = whole.len() - at - 1;
        if character != '-' && digits_left > 0 && digits_left % 3 == 0 {
            text.push_str(group);
        }
        if text.len() > MAX_TEXT_BYTES {
            return Err(Undefined::TooLong);
        }
    }
    if places > 0 {
        text.push_str(&format!("{point}{fraction:0<places$}"));
    }
    bounded(&text)
}

/// Joins the other operands with the first one between them.
pub(super) fn join(operands: &[Term]) -> Value {
    let pieces = operands[1..].iter().flat_map(|operand| [&operands[0], operand]).skip(1);
    concat(&Vec::from_iter(pieces.cloned()))
}

/// The position of the first occurrence, or -1.
pub(super) fn index_of(operands: &[Term]) -> Value {
    let text = symbol(&operands[0])?;
    let found = text.find(symbol(&operands[1])?.as_str());
    Ok(Term::integer(found.map_or(-1, |offset| text[..offset].chars().count() as i64)))
}

pub(super) fn replace(operands: &[Term]) -> Value {
    let (text, old, new) = (symbol(&operands[0])?, separator(&operands[1])?, symbol(&operands[2])?);
    // The result could be quadratic in the operands, so its size is checked before it is built.
    if text.matches(old).count().saturating_mul(new.len()) > MAX_TEXT_BYTES {
        return Err(Undefined::TooLong);
    }
    bounded(&text.replace(old, new))
}

pub(super) fn lower(operands: &[Term]) -> Value {
    bounded(&symbol(&operands[0])?.to_lowercase())
}

pub(super) fn upper(operands: &[Term]) -> Value {
    bounded(&symbol(&operands[0])?.to_uppercase())
}

pub(super) fn trim(operands: &[Term]) -> Value {
    bounded(symbol(&operands[0])?.trim())
}

pub(super) fn length(operands: &[Term]) -> Value {
    Ok(Term::integer(symbol(&operands[0])?.chars().count() as i64))
}

fn index(term: &Term) -> Result<usize, Undefined> {
    integer(term)?.try_into().map_err(|_| Undefined::NoSuchPart)
}

pub(super) fn substring(operands: &[Term]) -> Value {
    let text = symbol(&operands[0])?;
    let offset = |position| {
        let mut offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
        offsets.nth(index(position)?).ok_or(Undefined::NoSuchPart)
    };
    let (from, to) = (offset(&operands[1])?, operands.get(2).map_or(Ok(text.len()), offset)?);
    bounded(text.get(from..to).ok_or(Undefined::NoSuchPart)?)
}

pub(super) fn separator(term: &Term) -> Result<&str, Undefined> {
    match symbol(term)?.as_str() {
        "" => Err(Undefined::Malformed("a separator of at least one character")),
        separator => Ok(separator),
    }
}

pub(super) fn split_part(operands: &[Term]) -> Value {
    let mut parts = symbol(&operands[0])?.split(separator(&operands[1])?);
    bounded(parts.nth(index(&operands[2])?).ok_or(Undefined::NoSuchPart)?)
}

pub(super) fn to_number(operands: &[Term]) -> Value {
    let word = symbol(&operands[0])?;
    let numeral = Numeral::of(word).ok_or(Undefined::Malformed("the spelling of a number"))?;
    numeral.read(word).map(Term::Number).ok_or(Undefined::Overflow)
}

pub(super) fn starts_with(operands: &[Term]) -> Result<bool, Undefined> {
    Ok(symbol(&operands[0])?.starts_with(symbol(&operands[1])?.as_str()))
}

pub(super) fn ends_with(operands: &[Term]) -> Result<bool, Undefined> {
    Ok(symbol(&operands[0])?.ends_with(symbol(&operands[1])?.as_str()))
}

pub(super) fn includes(operands: &[Term]) -> Result<bool, Undefined> {
    Ok(symbol(&operands[0])?.contains(symbol(&operands[1])?.as_str()))
}
