//! Checks that what clients saw of some registers is linearizable.
//!
//! The cluster's own history is only the witness: an order of the writes, which is then held against
//! the clients' records, a plain register and real time.

use std::collections::BTreeMap;
use std::time::Instant;

/// Every register starts as 0, and every write has a value of its own.
#[derive(Clone, Debug)]
pub struct Call {
    pub register: usize,
    pub began: Instant,
    pub ended: Instant,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Read { value: u64, revision: u64 },
    Write { value: u64, expected: Option<u64>, answer: Answer },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Made(u64),
    Unmet,
    Refused,
    Unknown,
}

/// `order` has the revision, the register and the value of each write that was made.
pub fn check(calls: &[Call], order: &[(u64, usize, u64)]) -> Result<(), String> {
    let (mut revisions, mut values) = (BTreeMap::new(), BTreeMap::new());
    for &(revision, register, value) in order {
        values.insert((register, revision), value);
        if revisions.insert(value, revision).is_some() {
            return Err(format!("the write of {value} was made twice"));
        }
    }
    let value_at = |register, revision| {
        values
            .range((register, 0)..=(register, revision))
            .next_back()
            .map_or(0, |(_, value)| *value)
    };
    let mut events = Vec::from_iter(
        calls
            .iter()
            .enumerate()
            .flat_map(|(index, call)| [(call.began, false, index), (call.ended, true, index)]),
    );
    events.sort();
    // The latest revision at which a call that has ended took effect.
    let (mut floor, mut points) = (0, vec![0; calls.len()]);
    for (_, is_end, index) in events {
        if is_end {
            floor = floor.max(points[index]);
            continue;
        }
        let call @ &Call { register, .. } = &calls[index];
        let fault = |what: &str| Err(format!("{what}: {call:?}, after revision {floor}"));
        points[index] = match call.kind {
            Kind::Read { revision, .. } if revision < floor => return fault("a stale read"),
            Kind::Read { value, revision } if value == value_at(register, revision) => revision,
            Kind::Read { .. } => return fault("a wrong read"),
            Kind::Write { value, expected, answer } => match (answer, revisions.remove(&value)) {
                (Answer::Made(_), None) => return fault("a lost write"),
                (Answer::Unmet | Answer::Refused, Some(_)) => {
                    return fault("a refused write was made");
                }
                (Answer::Refused | Answer::Unknown, None) => 0,
                (Answer::Unmet, None) if expected != Some(value_at(register, floor)) => floor,
                (Answer::Unmet, None) => {
                    let next = values.range((register, floor + 1)..(register + 1, 0)).next();
                    let had_begun = |value| {
                        calls.iter().any(|other| other.began < call.ended && other.writes(value))
                    };
                    match next {
                        Some((&(_, revision), &value)) if had_begun(value) => revision,
                        _ => return fault("a condition that held was refused"),
                    }
                }
                (_, Some(revision)) if revision <= floor => return fault("a write in the past"),
                (_, Some(revision))
                    if expected.is_some_and(|it| it != value_at(register, revision - 1)) =>
                {
                    return fault("a write whose condition was unmet");
                }
                (Answer::Unknown, Some(_)) => 0,
                (_, Some(revision)) if answer == Answer::Made(revision) => revision,
                (_, Some(_)) => return fault("a write at another revision"),
            },
        };
    }
    revisions.first_key_value().map_or(Ok(()), |(value, _)| Err(format!("nobody wrote {value}")))
}

impl Call {
    fn writes(&self, wanted: u64) -> bool {
        matches!(self.kind, Kind::Write { value, .. } if value == wanted)
    }
}

#[test]
fn each_kind_of_fault_is_found() {
    use {Answer::*, Kind::*};
    let write = |value, expected, answer| Write { value, expected, answer };
    let verdict = |second: Kind, order: &[(u64, usize, u64)]| {
        let (start, kinds) = (Instant::now(), [write(7, None, Made(1)), second]);
        let at = |step| start + std::time::Duration::from_secs(step);
        let call = |(step, kind): (u64, _)| Call {
            register: 0,
            began: at(step * 2),
            ended: at(step * 2 + 1),
            kind,
        };
        check(&Vec::from_iter((0_u64..).zip(kinds).map(call)), order).err().unwrap_or_default()
    };
    let (one, both) = (&[(1, 0, 7)][..], &[(1, 0, 7), (2, 0, 8)][..]);
    for (second, order, fault) in [
        (Read { value: 0, revision: 0 }, one, "a stale read"),
        (Read { value: 0, revision: 1 }, one, "a wrong read"),
        (write(8, None, Made(2)), one, "a lost write"),
        (write(8, None, Refused), both, "a refused write was made"),
        (write(8, Some(7), Unmet), one, "a condition that held"),
        (write(8, Some(0), Made(2)), both, "a write whose condition"),
        (write(8, None, Made(3)), both, "a write at another revision"),
        (
            write(8, None, Unknown),
            &[(1, 0, 7), (2, 0, 8), (3, 0, 8)],
            "the write of 8 was made twice",
        ),
        (Read { value: 7, revision: 1 }, both, "nobody wrote 8"),
    ] {
        assert!(verdict(second, order).starts_with(fault), "{fault}");
    }
    assert_eq!(verdict(write(8, Some(7), Unknown), both), "");
    assert_eq!(verdict(write(8, Some(0), Unmet), one), "");
}
