//! The audit as one page that works offline.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use askama::Template;
use itertools::Itertools;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use wherefore::{Audit, Diagnostic, Finding, Request, Source, Summary, Timeline, Violations};

use super::text::{counted, name, number, violated};

/// What keeps the page quick in a browser, however large the audit.
const FINDINGS: usize = 5000;
const EVENTS: usize = 20_000;
const EVENTS_OF_A_CASE: usize = 200;
const BARS: usize = 8;

/// The SHA-256 of what passes through a source.
#[derive(Clone, Default)]
pub(crate) struct Hash(Arc<Mutex<Sha256>>);

struct Hashed<R> {
    reader: R,
    hash: Hash,
}

/// An input, as the page lists it.
pub(crate) struct HashedFile {
    pub(crate) name: String,
    pub(crate) hash: String,
}

impl<R: Read> Read for Hashed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.hash.0.lock().update(&buffer[..count]);
        Ok(count)
    }
}

impl Hash {
    pub(crate) fn watch(&self, source: Source<'static>) -> Source<'static> {
        source.wrap(|reader| Hashed { reader, hash: self.clone() })
    }

    pub(crate) fn of_file(path: &Path) -> io::Result<String> {
        let hash = Self::default();
        let mut file = Hashed { reader: std::fs::File::open(path)?, hash: hash.clone() };
        io::copy(&mut file, &mut io::sink())?;
        Ok(hash.hex())
    }

    pub(crate) fn hex(&self) -> String {
        self.0.lock().clone().finalize().iter().map(|byte| format!("{byte:02x}")).join("")
    }
}

struct Bar {
    label: String,
    count: usize,
    /// Its length, against the longest.
    percent: usize,
}

struct Chart {
    title: &'static str,
    bars: Vec<Bar>,
    others: usize,
}

impl Chart {
    fn new(
        title: &'static str,
        counts: impl IntoIterator<Item = (String, usize)>,
        most: usize,
    ) -> Self {
        let mut sorted = counts.into_iter().collect_vec();
        sorted.sort_by(|(a, a_count), (b, b_count)| b_count.cmp(a_count).then(a.cmp(b)));
        let top = sorted.first().map_or(1, |&(_, count)| count);
        let bars = sorted.iter().take(most).map(|(label, count)| Bar {
            label: name(label).to_owned(),
            count: *count,
            percent: (100 * count).div_ceil(top),
        });
        Self { title, bars: bars.collect(), others: sorted.len().saturating_sub(most) }
    }
}

struct Moment {
    line: u32,
    event: Request,
    findings: Vec<Finding>,
    /// The lines of the later events that conflict with it.
    opposed_by: Vec<u32>,
}

struct CaseView {
    name: String,
    kinds: Vec<&'static str>,
    moments: Vec<Moment>,
    left_out: usize,
}

impl CaseView {
    fn new(timeline: Timeline) -> Self {
        let findings = || timeline.events.iter().flat_map(|event| &event.findings);
        let opposed = findings()
            .filter_map(|finding| Some((finding.conflicts_with?, finding.line)))
            .unique()
            .into_group_map();
        let kinds = findings()
            .map(|finding| finding.kind)
            .sorted()
            .dedup()
            .map(|kind| kind.as_str())
            .collect();
        let (total, is_long) = (timeline.events.len(), timeline.events.len() > EVENTS_OF_A_CASE);
        let moments = timeline.events.into_iter().map(|event| {
            let opposed_by =
                opposed.get(&event.line).into_iter().flatten().copied().take(BARS).collect();
            Moment { line: event.line, event: event.event, findings: event.findings, opposed_by }
        });
        let moments = moments
            .filter(|m| !is_long || !m.findings.is_empty() || !m.opposed_by.is_empty())
            .take(EVENTS_OF_A_CASE)
            .collect_vec();
        Self {
            name: moments.first().map(|m| m.event.case.clone()).unwrap_or_default(),
            kinds,
            left_out: total - moments.len(),
            moments,
        }
    }
}

#[derive(Template)]
#[template(path = "audit.html")]
pub(crate) struct Page<'a> {
    summary: &'a Summary,
    /// Each input's name and hash, the log first.
    inputs: Vec<HashedFile>,
    settings: String,
    warnings: &'a [Diagnostic],
    charts: Vec<Chart>,
    violated: Vec<&'a Violations>,
    /// Each with its case's place among the timelines, if it has one.
    findings: Vec<(Finding, Option<usize>)>,
    cases: Vec<CaseView>,
}

impl<'a> Page<'a> {
    pub(crate) fn new(
        audit: &'a Audit,
        inputs: Vec<HashedFile>,
        settings: String,
        warnings: &'a [Diagnostic],
    ) -> Self {
        let summary = audit.summary();
        let mut room = EVENTS;
        let fits = |case: &CaseView| {
            let fits = case.moments.len() <= room;
            if fits {
                room -= case.moments.len();
            }
            fits
        };
        let cases = audit.timelines().map(CaseView::new).take_while(fits).collect_vec();
        let places: HashMap<&str, usize> =
            cases.iter().enumerate().map(|(place, case)| (&*case.name, place)).collect();

        // The rarest kinds get their share first, so that a flood of one kind hides no other.
        let (mut shares, mut room) = (BTreeMap::new(), FINDINGS);
        for (done, tally) in summary.kinds.iter().sorted_by_key(|tally| tally.findings).enumerate()
        {
            let share = tally.findings.min(room / (summary.kinds.len() - done));
            room -= share;
            shares.insert(tally.kind, share);
        }
        let mut findings = Vec::new();
        let mut tasks = HashMap::<String, usize>::new();
        let mut subjects = HashMap::<String, usize>::new();
        for finding in audit.findings() {
            *tasks.entry(finding.event.task.clone()).or_default() += 1;
            *subjects.entry(finding.event.subject.clone()).or_default() += 1;
            if let Some(share) = shares.get_mut(&finding.kind).filter(|share| **share > 0) {
                *share -= 1;
                let place = places.get(&*finding.event.case).copied();
                findings.push((finding, place));
            }
        }
        let kinds = summary.kinds.iter().map(|tally| (tally.kind.to_string(), tally.findings));
        let charts = vec![
            Chart::new("By kind", kinds, usize::MAX),
            Chart::new("By task", tasks, BARS),
            Chart::new("By subject", subjects, BARS),
        ];
        let violated = violated(summary).collect();
        Self { summary, inputs, settings, warnings, charts, violated, findings, cases }
    }

    fn n(&self, count: impl std::borrow::Borrow<usize>) -> String {
        number(*count.borrow())
    }

    fn count(&self, count: impl std::borrow::Borrow<usize>, noun: &str) -> String {
        counted(*count.borrow(), noun)
    }

    fn who<'n>(&self, subject: &'n str) -> &'n str {
        name(subject)
    }

    fn when(&self, event: &Request) -> String {
        event
            .time
            .map(|time| time.to_string().chars().take(19).collect::<String>().replace('T', " "))
            .unwrap_or_default()
    }

    fn version(&self) -> &'static str {
        env!("CARGO_PKG_VERSION")
    }
}
