//! Runs an SMT solver as a child process.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use num_bigint::BigInt;

use super::formula::{FALSE, Formula, Formulas};

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// The values that the solver chose.
pub(super) type Assignment = BTreeMap<Formula, BigInt>;

/// Why a question has no answer.
#[derive(Debug)]
pub(crate) enum Stop {
    /// The question is beyond the encoding or the solver. The text says why.
    Unknown(String),
    /// The request is invalid, or the solver does not work.
    Error(String),
}

pub(crate) struct Solver {
    program: PathBuf,
    /// The time for all questions of one check.
    pub time_limit: Duration,
}

impl Solver {
    /// Takes the named program, or else z3 or cvc5 from the `PATH`.
    pub fn find(named: Option<&Path>, time_limit: Duration) -> Result<Self, String> {
        let on_path = |name: &str| {
            let file = format!("{name}{}", env::consts::EXE_SUFFIX);
            let path = env::var_os("PATH")?;
            env::split_paths(&path).map(|it| it.join(&file)).find(|it| it.is_file())
        };
        let program =
            named.map(Path::to_owned).or_else(|| on_path("z3")).or_else(|| on_path("cvc5"));
        let program = program.ok_or(
            "this command needs the solver z3 or cvc5, and neither is on the PATH; install one \
             with `apt install z3` or `brew install z3`, or name it with --solver",
        )?;
        Ok(Self { program, time_limit })
    }

    /// Returns values for `asked` under which `goal` holds, or `None` if it cannot hold.
    pub(super) fn solve(
        &self,
        formulas: &Formulas,
        (goal, asked): (Formula, &[Formula]),
        time: Duration,
    ) -> Result<Option<Assignment>, Stop> {
        if goal == FALSE {
            return Ok(None);
        }
        let program = self.program.display();
        let reply = self.run(&formulas.script(goal, asked), time).map_err(|error| {
            Stop::Error(format!("cannot run the solver {program}: {error}; install z3 or cvc5"))
        })?;
        let Some(reply) = reply else {
            let limit = humantime::format_duration(self.time_limit);
            return Err(Stop::Unknown(format!("the solver found no answer in {limit}")));
        };
        let unexpected = || Stop::Error(format!("the solver {program} replied {reply:.300?}"));
        // A solver reports an error in the script before its answer, so only the first line counts.
        let (answer, values) = reply.split_once('\n').ok_or_else(unexpected)?;
        match answer.trim() {
            "unsat" => Ok(None),
            "sat" => read_values(values, asked).map(Some).ok_or_else(unexpected),
            "unknown" => Err(Stop::Unknown("the solver gave up".to_owned())),
            _ => Err(unexpected()),
        }
    }

    /// Returns what the solver printed, or `None` if it ran out of time.
    fn run(&self, script: &str, time: Duration) -> io::Result<Option<String>> {
        let mut input = tempfile::Builder::new().suffix(".smt2").tempfile()?;
        input.write_all(script.as_bytes())?;
        let (mut output, started) = (tempfile::tempfile()?, Instant::now());
        let mut command = Command::new(&self.program);
        command.arg(input.path()).stdin(Stdio::null()).stderr(Stdio::null());
        let mut child = command.stdout(output.try_clone()?).spawn()?;
        while child.try_wait()?.is_none() {
            if started.elapsed() >= time {
                child.kill()?;
                return child.wait().map(|_| None);
            }
            thread::sleep(POLL_INTERVAL);
        }
        let mut reply = String::new();
        output.rewind()?;
        output.read_to_string(&mut reply)?;
        Ok(Some(reply))
    }
}

/// Reads a reply such as `((a0 7) (a1 (- 1)))`.
fn read_values(reply: &str, asked: &[Formula]) -> Option<Assignment> {
    let is_separator = |it: char| it.is_whitespace() || it == '(' || it == ')';
    let mut words = reply.split(is_separator).filter(|it| !it.is_empty());
    let value_of = |&formula: &Formula| {
        let value = match words.nth(1)? {
            "-" => -words.next()?.parse::<BigInt>().ok()?,
            digits => digits.parse().ok()?,
        };
        Some((formula, value))
    };
    asked.iter().map(value_of).collect()
}
