//! Seeded mutation fuzzing of every parser. Each input must be refused, or else be usable.

mod config;
mod logs;
mod requests;
mod rules;
mod workflows;
mod wsp;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use fastrand::Rng;
use wherefore::Budget;

use crate::{pick, seeds};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "\"", "\n", "\r", ",", ";", "(", ")", "[", "]", "|", "!", "_", ".", ":-", ":", "#", "%", "\\", "é", "\u{feff}", "\0", " ",
    "-", "0", "99999999999999999999", "1e308", "<", ">", "/>", "&", "X ", " U ", "*", "sep=", "Z", "+", "PM", "=", "A",
    "{", "}", "@", "$",
];

fn mutate(rng: &mut Rng, sample: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..rng.usize(1..=4) {
        let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..sample.len()));
        let end = bytes.len().min(at + pick(rng, &[0, 0, 1, 1, 3, 20]));
        let insert = match rng.u8(..5) {
            0 => Vec::new(),
            1 => vec![rng.u8(..)],
            2 => sample[from..sample.len().min(from + rng.usize(..40))].to_vec(),
            _ => pick(rng, PIECES).as_bytes().to_vec(),
        };
        bytes.splice(at..end, insert);
    }
    bytes
}

fn fuzz(samples: &[&[u8]], runs: u64, target: impl Fn(&[u8]) -> wherefore::Result<()>) {
    fuzz_with(mutate, samples, runs, |input| {
        target(input).map_err(|error| error.to_string()).is_ok()
    });
}

/// `accepts` says whether an input was usable. Both outcomes must occur, or the mutations are not
/// reaching the parser's insides.
fn fuzz_with(
    mutate: impl Fn(&mut Rng, &[u8]) -> Vec<u8>,
    samples: &[&[u8]],
    runs: u64,
    accepts: impl Fn(&[u8]) -> bool,
) {
    let mut outcomes = [0; 2];
    for (seed, mut rng) in seeds(runs) {
        let sample = pick(&mut rng, samples);
        let input = mutate(&mut rng, sample);
        let outcome = catch_unwind(AssertUnwindSafe(|| accepts(&input)));
        let failed = |_| panic!("seed {seed}: {:?}", String::from_utf8_lossy(&input));
        outcomes[usize::from(outcome.unwrap_or_else(failed))] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > runs / 100), "{outcomes:?}");
}

fn budget() -> Budget {
    Budget::default().timeout(Duration::from_millis(200)).threads(1)
}
