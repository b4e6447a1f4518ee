//! Logs, streams of requests, and times.

use serde::de::IgnoredAny;
use wherefore::{AuditOptions, Log, Policy, ReadOptions, RequestReader, Source, Time};

use super::fuzz;

#[test]
fn logs_and_streams() {
    let (policy, options) =
        (Policy::load("facts/purchase-to-pay/policy").unwrap(), ReadOptions::default());
    let samples: [&[u8]; 4] = [
        include_bytes!("../../../facts/four-eyes/export.csv"),
        b"sep=,\ntitle\ncase,user,task,time,lifecycle\n1, \"a\n\"\"b\",pay,3/14/26 2:30 PM +01:00,\n2,b,book,1772461800.5,complete\n",
        crate::input::XES.as_bytes(),
        include_bytes!("../journal-v1.jsonl"),
    ];
    fuzz(&samples, 1500, |bytes| {
        policy
            .now()
            .audit(
                &Log::read(Source::new("log", bytes), &options)?,
                AuditOptions::default().closed(true),
            )
            .map(drop)
    });
    fuzz(&samples[..2], 1000, |bytes| {
        let mut reader =
            RequestReader::new(Source::new("in", bytes), &options, policy.purposes(), false)?;
        std::iter::from_fn(|| reader.read().transpose()).try_for_each(|record| record.map(drop))
    });
}

/// Each line with text in it, below a header, is an event or is counted as passed over. Only quotes
/// can join lines, and where they join whole rows there is a warning.
#[test]
fn no_row_vanishes() {
    let samples: [&[u8]; 4] = [
        b"case,user,task,lifecycle,note\n1,a,pay,,x\n,,,,\n2,b,pay,start,y\n3,c,pay,complete,z\n4,d,pay,,w\n",
        b"title\ncase;user;task;note\n1;a;pay;\"x\"\n2;b;pay;y\"\ncase;user;task;note\n3;c;pay;z\n",
        b"List\n------\n|case|user|task|\n------\n|1   |a   |pay |\n|2   |b   |pay |\n------\n",
        b"{\"case\":1,\"user\":\"a\",\"task\":\"pay\"}\n{\"case\":2,\"user\":\"b\",\"task\":\"pay\"}\n",
    ];
    fuzz(&samples, 5000, |bytes| {
        let log = Log::read(Source::new("log", bytes), &ReadOptions::default())?;
        let input = &log.inputs()[0];
        assert_eq!(input.used, log.len());
        let accounted =
            input.used + input.passed_over.iter().map(|passed| passed.rows).sum::<usize>();
        let text = String::from_utf8_lossy(bytes);
        let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
        let lines: Vec<&str> = text.split(['\n', '\r']).filter(|line| !line.is_empty()).collect();
        let is_json = text.trim_start().starts_with("{\"") || text.trim_start().starts_with("{ ");
        if is_json {
            // A document may have several records on a line, or one record on several lines.
            let text = text.replace('\u{feff}', " ");
            let records = serde_json::Deserializer::from_str(&text).into_iter::<IgnoredAny>();
            assert_eq!(input.used, records.take_while(Result::is_ok).count(), "{text}");
        } else if !text.contains('"') {
            assert_eq!(accounted + 1, lines.len(), "{text}");
        } else if log.warnings().iter().all(|warning| !warning.message.contains("look like rows")) {
            let is_whole =
                |line: &&&str| line.matches(';').count() == 3 || line.matches(',').count() == 4;
            assert!(accounted + 1 >= lines.iter().filter(is_whole).count());
        }
        Ok(())
    });
}

#[test]
fn times() {
    fuzz(
        &[
            b"2026-03-02T16:30:00.5+02:00",
            b"March 2, 2026 2:30:00,5 PM GMT-0500",
            b"20260302143000",
            b"13.03.2026 9:05Z",
        ],
        1500,
        |bytes| {
            let log = [b"case\tsubject\ttask\ttime\n1\ta\tt\t", bytes].concat();
            Log::read(Source::new("log", &log[..]), &ReadOptions::default())?;
            String::from_utf8_lossy(bytes)
                .parse::<Time>()
                .iter()
                .for_each(|time| assert_eq!(time.to_string().parse::<Time>().unwrap(), *time));
            Ok(())
        },
    );
}
