//! Dates, times and time zones. The zone database is built in, so verdicts do not depend on the
//! machine's files.
//!
//! Times are computed with civil dates, because `jiff::Timestamp` ends before the commonly used
//! `9999-12-31`.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};
use jiff::{SignedDuration, Span, Timestamp};

use super::operands::{SymbolCache, integer, symbol};
use crate::theory::{Term, TermKind, Undefined, starts_with_date};

type Value = Result<Term, Undefined>;

pub(crate) const EPOCH: DateTime = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);

thread_local! {
    static ZONES: SymbolCache<Option<TimeZone>> = SymbolCache::new(1 << 20);
}

/// A unit of the calendar, as a multiple of days or of months.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Days(i64),
    Months(i64),
}

pub(super) fn unit(term: &Term) -> Result<Unit, Undefined> {
    match symbol(term)?.as_str() {
        "days" => Ok(Unit::Days(1)),
        "weeks" => Ok(Unit::Days(7)),
        "months" => Ok(Unit::Months(1)),
        "years" => Ok(Unit::Months(12)),
        _ => Err(Undefined::Malformed("one of days, weeks, months and years")),
    }
}

fn date_text(term: &Term) -> Result<&str, Undefined> {
    match term {
        Term::Symbol(text) => Ok(text),
        _ => Err(Undefined::wrong_kind(TermKind::Date, term)),
    }
}

/// Accepts only `YYYY-MM-DD`, the format in which dates sort correctly as text.
pub(super) fn date(term: &Term) -> Result<Date, Undefined> {
    Some(date_text(term)?)
        .filter(|text| text.len() == "2026-01-31".len() && starts_with_date(text))
        .and_then(|text| text.parse().ok())
        .ok_or(Undefined::Malformed("a day of the calendar, written as 2026-01-31"))
}

fn date_term(date: Option<Date>) -> Value {
    let date = date.filter(|date| date.year() >= 0).ok_or(Undefined::OutsideCalendar)?;
    Ok(Term::symbol(&date.to_string()))
}

/// The named time zone, or UTC if the operand is omitted.
pub(super) fn zone(term: Option<&Term>) -> Result<TimeZone, Undefined> {
    let Some(name) = term.map(symbol).transpose()? else { return Ok(TimeZone::UTC) };
    let find = || (TimeZoneDatabase::bundled().get(name).ok().filter(|it| !it.is_unknown()), 0);
    ZONES
        .with(|memo| memo.read(name, find, Clone::clone))
        .ok_or(Undefined::Malformed("a time zone such as Europe/Berlin"))
}

fn add(date: Date, count: i64, unit: Unit) -> Option<Date> {
    let span = match unit {
        Unit::Days(days) => Span::new().try_days(count.checked_mul(days)?),
        Unit::Months(months) => Span::new().try_months(count.checked_mul(months)?),
    };
    date.checked_add(span.ok()?).ok()
}

pub(super) fn date_add(operands: &[Term]) -> Value {
    date_term(add(date(&operands[0])?, integer(&operands[1])?, unit(&operands[2])?))
}

pub(super) fn date_diff(operands: &[Term]) -> Value {
    let (from, to) = (date(&operands[0])?, date(&operands[1])?);
    let (first, last) = (from.min(to), from.max(to));
    let count = match unit(&operands[2])? {
        Unit::Days(days) => last.duration_since(first).as_hours() / 24 / days,
        Unit::Months(months) => {
            let month_of = |date: Date| i64::from(date.year()) * 12 + i64::from(date.month());
            let falls_short = first.day().min(last.days_in_month()) > last.day();
            (month_of(last) - month_of(first) - i64::from(falls_short)) / months
        }
    };
    Ok(Term::integer(if from <= to { count } else { -count }))
}

pub(super) fn year(operands: &[Term]) -> Value {
    Ok(Term::integer(date(&operands[0])?.year().into()))
}

pub(super) fn month(operands: &[Term]) -> Value {
    Ok(Term::integer(date(&operands[0])?.month().into()))
}

pub(super) fn day(operands: &[Term]) -> Value {
    Ok(Term::integer(date(&operands[0])?.day().into()))
}

pub(super) fn weekday(operands: &[Term]) -> Value {
    Ok(Term::integer(date(&operands[0])?.weekday().to_monday_one_offset().into()))
}

pub(super) fn moment(operands: &[Term]) -> Value {
    const NO_TIME: Undefined =
        Undefined::Malformed("a date or an RFC 3339 time such as 2026-01-05T09:00:00Z");
    let (text, zone) = (date_text(&operands[0])?, zone(operands.get(1))?);
    let moment = read_moment(text, |local| Some(offset_at(&zone, local)));
    moment.map(Term::integer).ok_or(NO_TIME)
}

/// Reads a date or an RFC 3339 time as milliseconds since the epoch. `default_offset` is called if
/// the text has no offset.
pub(crate) fn read_moment(
    text: &str,
    default_offset: impl FnOnce(DateTime) -> Option<Offset>,
) -> Option<i64> {
    let pieces = Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    let offset = match pieces.to_numeric_offset() {
        Some(offset) => offset,
        // Ignoring a zone in brackets would silently give a wrong time.
        None if pieces.time_zone_annotation().is_some() => return None,
        None => default_offset(local)?,
    };
    let milliseconds = local.duration_since(EPOCH).as_nanos().div_euclid(1_000_000) as i64;
    Some(milliseconds - i64::from(offset.seconds()) * 1000)
}

/// A local time that is skipped or repeated gets the offset from before the transition.
fn offset_at(zone: &TimeZone, local: DateTime) -> Offset {
    match zone.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
    }
}

fn local_time(operands: &[Term]) -> Result<DateTime, Undefined> {
    let (seconds, zone) = (integer(&operands[0])?.div_euclid(1000), zone(operands.get(1))?);
    let offset = zone.to_offset(Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX));
    let since_epoch = SignedDuration::from_secs(seconds + i64::from(offset.seconds()));
    let local = EPOCH.checked_add(since_epoch).ok();
    local.filter(|local| local.year() >= 0).ok_or(Undefined::OutsideCalendar)
}

pub(super) fn date_of(operands: &[Term]) -> Value {
    date_term(Some(local_time(operands)?.date()))
}

pub(super) fn time_of(operands: &[Term]) -> Value {
    Ok(Term::symbol(&local_time(operands)?.time().to_string()))
}
