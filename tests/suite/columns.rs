//! Logs from columns in memory, against the same rows as CSV.

use std::ops::Range;

use itertools::Itertools;
use wherefore::{AuditOptions, Cell, Columns, Log, Policy, ReadOptions, Request, Source};

use crate::{facts, pick, seeds};

/// A column that the rows lack is of a type that cannot be read.
struct Frame {
    headers: &'static str,
    batches: Vec<Vec<Vec<Cell<'static>>>>,
}

impl Columns for Frame {
    fn headers(&self) -> Vec<String> {
        self.headers.split(',').map(String::from).collect()
    }

    fn batches(&self) -> Vec<usize> {
        self.batches.iter().map(Vec::len).collect()
    }

    fn cells(
        &self,
        batch: usize,
        column: usize,
        rows: Range<usize>,
    ) -> Result<Vec<Cell<'_>>, String> {
        let cells = self.batches[batch][rows].iter().map(|row| row.get(column).copied());
        cells.collect::<Option<_>>().ok_or_else(|| "it holds lists".to_owned())
    }
}

/// Each event with its line. A policy that has none of the tasks makes a finding of every one.
fn events(source: Source<'_>) -> wherefore::Result<Vec<(u32, Request)>> {
    let log = Log::read(source, &ReadOptions::default())?;
    let policy = Policy::builder().facts(facts("cont w none")).build()?;
    let audit = policy.now().audit(&log, AuditOptions::default())?;
    Ok(audit.findings().map(|finding| (finding.line, finding.event.clone())).collect())
}

#[test]
fn a_table_gives_the_events_of_its_csv() {
    let headers = "case:concept:name,concept:name,org:resource,time:timestamp,__index_level_0__";
    let names = [
        (Cell::Text(" Zoë "), "Zoë"),
        (Cell::Integer(i64::MIN), "-9223372036854775808"),
        (Cell::Float(7.0), "7"),
        (Cell::Float(0.25), "0.25"),
        (Cell::Decimal { unscaled: -50, scale: 3 }, "-0.05"),
        (Cell::Date(-1), "1969-12-31"),
        (Cell::TimeOfDay(3_661_500_000_000), "01:01:01.500"),
        (Cell::Float(f64::NAN), ""),
    ];
    for (seed, mut rng) in seeds(2) {
        let (mut csv, mut batches) = (format!("{headers}\n"), Vec::new());
        for count in [rng.usize(1..50), 0, rng.usize(4097..4200)] {
            let mut rows = Vec::new();
            for index in 0..count {
                let (case, subject) = (pick(&mut rng, &names[..7]), pick(&mut rng, &names));
                let (seconds, nanos) = (rng.i64(-99_999..999_999_999), rng.u32(..1000) * 1_000_000);
                let time = jiff::Timestamp::new(seconds, nanos as i32).unwrap();
                csv += &format!("{},enter,{},{time},{index}\n", case.1, subject.1);
                let time = Cell::Timestamp { seconds, nanos, is_utc: rng.bool() };
                let index = Cell::Integer(index as i64);
                rows.push(vec![case.0, Cell::Text("enter"), subject.0, time, index]);
            }
            batches.push(rows);
        }
        let from_csv = events(Source::new("log", csv.as_bytes())).unwrap();
        let expected = from_csv.into_iter().map(|(line, event)| (line - 1, event)).collect_vec();
        assert!(expected.len() > 4097);
        let from_table = events(Source::table("log", Frame { headers, batches })).unwrap();
        assert!(from_table == expected, "seed {seed}");
    }
}

#[test]
fn a_bad_cell_is_an_error_only_in_a_column_that_is_used() {
    let read = |headers, last| {
        let row = |subject| vec![Cell::Integer(1), Cell::Text("enter"), subject];
        let batches = vec![vec![row(Cell::Text("ann"))], vec![row(last)]];
        events(Source::table("frame", Frame { headers, batches }))
    };
    assert_eq!(read("case,task,subject,tags", Cell::Text("bo")).unwrap().len(), 2);
    let error = read("case,task,tags,subject", Cell::Text("bo")).unwrap_err();
    assert_eq!(error.diagnostic().message, "`subject`: it holds lists");
    let late = Cell::Timestamp { seconds: 0, nanos: u32::MAX, is_utc: true };
    for bad in [Cell::Text("b\0"), Cell::Date(i64::MAX), Cell::TimeOfDay(-1), late] {
        let error = read("case,task,subject", bad).unwrap_err().to_string();
        assert!(error.contains("frame:2") && error.contains("`subject`"), "{error}");
    }
}

#[test]
fn the_keys_of_xes_come_first_in_a_frame_from_pm4py() {
    let headers = "subject,case:concept:name,concept:name,org:resource";
    let batches = vec![vec![["Your order", "1", "enter", "ann"].map(Cell::Text).into()]];
    let events = events(Source::table("frame", Frame { headers, batches })).unwrap();
    assert_eq!(events[0].1.subject, "ann");
}
