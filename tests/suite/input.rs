//! Files as people save them.

use std::io::Write;

use itertools::Itertools;
use wherefore::{AuditOptions, ErrorKind, Log, Policy, ReadOptions, Source};

use crate::{facts, pick, seeds};

const PLAIN: &str = "case,subject,task,time\n1,José,enter,2026-03-15T09:30:00Z\n1,Zoë,approve,2026-04-02T14:00:00Z\n";

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Each event with its line. A policy that has none of the tasks makes a finding of every one.
fn read(bytes: &[u8], options: &ReadOptions) -> wherefore::Result<Vec<(u32, String)>> {
    let (log, policy) = (
        Log::read(Source::new("log", bytes), options)?,
        Policy::builder().facts(facts("cont w none")).build()?,
    );
    let audit = policy.now().audit(&log, AuditOptions::default())?;
    let show = |e: &wherefore::Request| {
        format!(
            "{}|{}|{}|{}",
            e.case,
            e.subject,
            e.task,
            e.time.map(|t| t.to_string()).unwrap_or_default()
        )
    };
    let mut lent = audit.findings();
    audit
        .try_for_each(|finding| {
            if lent.next().as_ref() == Some(finding) { Ok(()) } else { Err(finding.line) }
        })
        .unwrap();
    assert_eq!(lent.len(), 0);
    Ok(audit.findings().map(|finding| (finding.line, show(&finding.event))).collect())
}

fn events(bytes: &[u8]) -> Vec<String> {
    read(bytes, &ReadOptions::default())
        .unwrap_or_else(|error| panic!("{error}"))
        .into_iter()
        .map(|(_, event)| event)
        .collect()
}

fn error(text: impl AsRef<[u8]>) -> String {
    read(text.as_ref(), &ReadOptions::default()).unwrap_err().to_string()
}

#[test]
fn every_way_of_saving_gives_the_same_events() {
    let expected = ["1|José|enter|2026-03-15T09:30:00Z", "1|Zoë|approve|2026-04-02T14:00:00Z"];
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect_vec();
    let header = |new| PLAIN.replace("case,subject,task,time", new);
    let texts = [
        format!("\u{feff}{PLAIN}"),
        PLAIN.replace(',', ";"),
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', " | "),
        format!("sep=^\n{}", PLAIN.replace(',', "^")),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.trim_end().to_owned(),
        format!("Export of 1 May, by user\nRows:,2\n\n{PLAIN}"),
        PLAIN.replace('\n', ",,\n \n,,,\n"),
        PLAIN.replace("José", " \"José\" "),
        format!("{}\u{feff}case,subject,task,time\n", PLAIN),
        header("Case ID, USER ,Activity,\"Time\nstamp\""),
        header("case:concept:name,org:resource,concept:name,time:timestamp"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{PLAIN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{PLAIN}"), u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        PLAIN.chars().map(|c| c as u8).collect(),
        gzip(PLAIN.as_bytes()),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(events(&bytes), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn times_in_the_usual_forms() {
    let times = |format: Option<&str>, written: &[&str]| {
        let text = format!(
            "case;subject;task;time\n{}",
            written.iter().map(|time| format!("1;a;t;{time}\n")).join("")
        );
        let options = format.into_iter().fold(ReadOptions::default(), ReadOptions::time_format);
        read(text.as_bytes(), &options)
            .map(|events| events[0].1[6..].to_owned())
            .unwrap_or_else(|error| error.to_string())
    };
    for written in [
        &["2026-03-02 14:30"][..],
        &["2026-03-02T16:30:00+02:00"],
        &["2026-03-02 09:30:00.000-0500"],
        &["2026/03/02 14:30:00"],
        &["1772461800"],
        &["1772461800000"],
        &["1772461800.0"],
        &["20260302143000"],
        &["2 Mar 2026 14:30"],
        &["March 2, 2026 2:30 PM"],
        &["02-MAR-26 14:30"],
        &["02.03.2026 14:30", "13.03.2026"],
        &["3/2/26 2:30:00 pm", "3/13/26 9:05"],
        &["2026-03-02 14:30:00 UTC"],
    ] {
        assert_eq!(times(None, written), "2026-03-02T14:30:00Z", "{written:?}");
    }
    for (format, written) in [
        ("day-first", "2/3/2026 14:30"),
        ("month-first", "3/2/2026 14:30"),
        ("excel", "46083.6041666667"),
        ("%Hh%M %d %m %Y", "14h30 02 03 2026"),
    ] {
        assert_eq!(times(Some(format), &[written]), "2026-03-02T14:30:00Z", "{format}");
    }
    assert_eq!(times(None, &["0", "2027", "260315"]), "1970-01-01T00:00:00Z");
    assert_eq!(times(Some("day-first"), &["26-03-15"]), "2015-03-26T00:00:00Z");
    assert!(times(Some("%d.%m.%Y"), &["15.03.26"]).contains("is not a time"));
    assert_eq!(times(None, &["9999-12-31"]), "9999-12-31T00:00:00Z");
    for (written, expected) in [
        (
            &["02/03/2026", "03/03/2026"][..],
            "log:2: `02/03/2026` could have the day or the month first",
        ),
        (
            &["13/03/2026", "03/14/2026"],
            "log:3: `03/14/2026` has the month first, but `13/03/2026` on line 2",
        ),
        (&["46083.6"], "give the format: excel"),
        (&["2027"], "`2027` could be a date"),
        (&["260315"], "`260315` could be a date"),
        (&["01012030"], "`01012030` could be a date"),
        (&["1772461800", "31122027"], "log:3: `31122027` could be a date"),
        (&["20260228", "20260230"], "log:3: `20260230` could be a date"),
        (&["20260230093000"], "is not a time"),
        (&["2.02603E+13"], "is not a time"),
        (&["253402300799"], "is not a time"),
        (&["26-03-15"], "is not a time"),
        (&["31.12.99"], "is not a time"),
        (&["2026-02-30"], "log:2: `2026-02-30` is not a time"),
        (&["2026-03-02", "", ""], "log:3: this event has no time, though others do"),
    ] {
        assert!(times(None, written).contains(expected), "{}", times(None, written));
    }
}

#[test]
fn bad_rows_are_refused_with_their_line() {
    for (text, expected) in [
        ("", "log:1: the file has no header"),
        (
            "Nr,Who,task\n1,a,t",
            "log:1: no column `case` among `Nr`, `Who`, `task`; say which column is the case",
        ),
        ("case,subject,task,task\n", "log:1: two columns are named `task`"),
        ("case,subject,task\n\n1,a\n", "log:3: this row has 2 fields, but the header has 3"),
        ("case,subject,task\n1,Smith, J,t\n", "log:2: this row has 4 fields"),
        ("case,subject,task\n1,a,t\n2,\"a,t\n3,b,t\n", "log:3: this quote is never closed"),
        ("case,subject,task\n2,\"a,t\n3,\"b\",t\n", "log:2: the field that this quote opens"),
        ("case,subject,task\n,a,t\n", "log:2: the case is blank"),
        ("case,subject,task,owner\n1,a,t,*\n", "log:2: `*` means every owner"),
        ("case,subject,task,lifecycle\n1,a,t,start\n", "there is no event to audit"),
        ("PK\x03\x04", "export it again"),
    ] {
        assert!(error(text).contains(expected), "{}", error(text));
    }
    assert!(error(&gzip(PLAIN.as_bytes())[..40]).contains("damaged gzip"));
}

#[test]
#[ignore = "slow, so only .ci/run runs it"]
fn input_past_a_limit_is_refused() {
    let long = format!("case,subject,task\n1,{},t\n", "x".repeat(2 << 20));
    let bomb = [gzip(b"case,subject,task\n"), gzip(&vec![b'\n'; 8 << 20]).repeat(64)].concat();
    let deep = format!("<log>{}", "<list>".repeat(1000));
    for bytes in [long.into_bytes(), bomb, deep.into_bytes()] {
        assert_eq!(read(&bytes, &ReadOptions::default()).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
fn a_column_that_may_have_been_meant_gets_a_warning() {
    for (header, expected) in [
        ("case,subject,task,user", "the subject is read from `subject`, not `user`"),
        ("case,subject,task,ownr", "the column `ownr` is ignored, and there is no `owner`"),
        ("case,subject,task,Purpse", "the column `Purpse` is ignored, and there is no `purpose`"),
        ("case,subject,task,type", ""),
    ] {
        let log =
            Log::read(Source::new("log", header.as_bytes()), &ReadOptions::default()).unwrap();
        assert_eq!(log.warnings().iter().map(|warning| &warning.message).join(""), expected);
    }
}

#[test]
fn only_complete_rows_count() {
    let text = b"case,subject,task,lifecycle:transition\n1,a,t,start\n1,b,t,COMPLETE\n1,c,t,\n";
    assert_eq!(events(text), ["1|b|t|", "1|c|t|"]);
    assert_eq!(
        Log::read(Source::new("log", &text[..]), &ReadOptions::default()).unwrap().warnings()[0]
            .message,
        "passed over 1 row whose lifecycle is not `complete`"
    );
    assert_eq!(read(text, &ReadOptions::default().all_lifecycles(true)).unwrap().len(), 3);
}

#[test]
fn quoted_line_breaks_survive_any_splitting() {
    for (seed, mut rng) in seeds(1) {
        let (mut text, mut expected, mut line) =
            ("case,subject,task\r\n".to_owned(), Vec::new(), 2);
        for n in 0..40_000 {
            let subject = format!(
                "a{}z",
                (0..rng.usize(..8))
                    .map(|_| pick(&mut rng, &["\n", "\"", ",", "é", "9,x,y\n", " "]))
                    .join("")
            );
            let quoted = subject.contains(['\n', ',']) || rng.bool();
            let field = if quoted {
                format!("\"{}\"", subject.replace('"', "\"\"").replace('\n', "\r\n"))
            } else {
                subject.clone()
            };
            text += &format!("{},{field},t\r\n", n % 1000);
            expected.push((line, format!("{}|{subject}|t|", n % 1000)));
            line += 1 + subject.matches('\n').count() as u32;
        }
        for threads in [1, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(
                pool.install(|| read(text.as_bytes(), &ReadOptions::default())).unwrap()
                    == expected,
                "seed {seed}, {threads} threads"
            );
        }
    }
}

pub(crate) const XES: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<log><global scope="event"><string key="org:resource" value="UNKNOWN"/></global>
<trace>
<event><string key="concept:name" value="a &amp; b"><string key="concept:name" value="nested"/></string>
  <string key="org:resource" value="Jos&#233;"/><string key="org:group" value="G"/></event>
<event><string key="concept:name" value="c"/></event>
<string key="concept:name" value="1"/></trace>
</log>"#;

#[test]
fn xes_has_the_columns_of_csv() {
    assert_eq!(
        read(&gzip(XES.as_bytes()), &ReadOptions::default()).unwrap(),
        [(4, "1|José|a & b|".to_owned()), (6, "1||c|".to_owned())]
    );
    assert_eq!(
        read(XES.as_bytes(), &ReadOptions::default().column("subject", "org:group")).unwrap()[0].1,
        "1|G|a & b|"
    );
    assert_eq!(
        events(&XES.replace("&#233;", "é").chars().map(|c| c as u8).collect_vec())[0],
        "1|José|a & b|"
    );
    assert!(
        error(XES.replace("org:resource", "who"))
            .contains("log:4: no column `subject` among `concept:name`, `who`")
    );
}

#[test]
fn broken_or_entity_laden_xml_is_refused() {
    let diagram = std::fs::read_to_string("facts/job-hunting/jobHunting.bpmn").unwrap();
    let load =
        |text: &str| Policy::builder().workflow("w", wherefore::Notation::Bpmn, text).build();
    assert!(
        (1..XES.len()).all(|cut| read(&XES.as_bytes()[..cut], &ReadOptions::default()).is_err())
    );
    assert!((0..diagram.len() - 1).step_by(7).all(|cut| load(&diagram[..cut]).is_err()));
    let doctype = r#"?><!DOCTYPE log [<!ENTITY secret SYSTEM "file:///no/such/file">]>"#;
    assert!(
        error(XES.replacen("?>", doctype, 1))
            .contains("log:1: a DOCTYPE and its entities are not allowed")
    );
    assert!(
        load(&diagram.replacen("?>", doctype, 1))
            .unwrap_err()
            .to_string()
            .contains("w.bpmn:1: a DOCTYPE and its entities are not allowed")
    );
    assert!(error(XES.replace("&amp;", "&secret;")).contains("log:4: malformed XML"));
}
