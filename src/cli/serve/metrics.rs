//! Keeps the counters for `/metrics`, and writes them in Prometheus's text format. Every label is
//! fixed: none is taken from a request.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::{Decision, Verdict};
use axum::http::StatusCode;

/// The upper bound of each bucket in the histogram of response times, in seconds.
const BOUNDS: [f64; 9] = [0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, f64::INFINITY];

#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Grant,
    Deny,
    Undecided,
}

impl Outcome {
    pub(super) fn of(decision: &Decision) -> Self {
        match decision.verdict {
            _ if decision.granted => Self::Grant,
            Verdict::Unknown => Self::Undecided,
            _ => Self::Deny,
        }
    }
}

/// A count for each [`Outcome`].
#[derive(Default)]
pub(super) struct Outcomes([AtomicU64; 3]);

impl Outcomes {
    pub(super) fn count(&self, outcome: Outcome) {
        self.0[outcome as usize].fetch_add(1, Relaxed);
    }

    fn samples(&self) -> Vec<String> {
        labelled("outcome", &["grant", "deny", "undecided"], &self.0)
    }
}

#[derive(Default)]
pub(super) struct Metrics {
    pub(super) decisions: Outcomes,
    pub(super) evaluations: Outcomes,
    /// Reloads that succeeded, and reloads that failed.
    reloads: [AtomicU64; 2],
    /// Responses with a 2xx, a 4xx and a 5xx status.
    responses: [AtomicU64; 3],
    /// The number of responses in each bucket of [`BOUNDS`]. The counts are not cumulative.
    durations: [AtomicU64; BOUNDS.len()],
    /// The sum of all response times, in microseconds.
    micros: AtomicU64,
}

impl Metrics {
    pub(super) fn count_reload(&self, has_failed: bool) {
        self.reloads[usize::from(has_failed)].fetch_add(1, Relaxed);
    }

    pub(super) fn count_response(&self, status: StatusCode, took: Duration) {
        let class =
            if status.is_server_error() { 2 } else { usize::from(status.is_client_error()) };
        self.responses[class].fetch_add(1, Relaxed);
        let bucket = BOUNDS.partition_point(|&bound| bound < took.as_secs_f64());
        self.durations[bucket].fetch_add(1, Relaxed);
        self.micros.fetch_add(took.as_micros() as u64, Relaxed);
    }

    pub(super) fn render(&self, open_cases: usize, compaction_failures: u64) -> String {
        let reloads = labelled("outcome", &["done", "failed"], &self.reloads);
        let responses = labelled("status", &["2xx", "4xx", "5xx"], &self.responses);
        [
            family("decisions_total", "counter", "Answers to decide.", self.decisions.samples()),
            family(
                "evaluations_total",
                "counter",
                "Answers to dry runs and AuthZEN evaluations.",
                self.evaluations.samples(),
            ),
            family("reloads_total", "counter", "Reloads of the policy folder.", reloads),
            family("responses_total", "counter", "HTTP responses.", responses),
            family("response_seconds", "histogram", "Time taken to respond.", self.histogram()),
            family("open_cases", "gauge", "Cases that are open.", vec![format!(" {open_cases}")]),
            family(
                "compaction_failures_total",
                "counter",
                "Compactions of the journal that failed.",
                vec![format!(" {compaction_failures}")],
            ),
        ]
        .concat()
    }

    fn histogram(&self) -> Vec<String> {
        let mut samples = Vec::new();
        let mut total = 0;
        for (bound, count) in BOUNDS.iter().zip(&self.durations) {
            total += count.load(Relaxed);
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            samples.push(format!("_bucket{{le=\"{bound}\"}} {total}"));
        }
        samples.push(format!("_sum {}", self.micros.load(Relaxed) as f64 / 1e6));
        samples.push(format!("_count {total}"));
        samples
    }
}

fn labelled(label: &str, values: &[&str], counts: &[AtomicU64]) -> Vec<String> {
    let sample = |(value, count): (&&str, &AtomicU64)| {
        format!("{{{label}=\"{value}\"}} {}", count.load(Relaxed))
    };
    values.iter().zip(counts).map(sample).collect()
}

/// Formats one metric family. Each of `samples` is the text that follows the metric's name on a
/// line.
fn family(name: &str, kind: &str, help: &str, samples: Vec<String>) -> String {
    let mut text = format!("# HELP wherefore_{name} {help}\n# TYPE wherefore_{name} {kind}\n");
    for sample in samples {
        text += &format!("wherefore_{name}{sample}\n");
    }
    text
}
