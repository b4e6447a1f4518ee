//! LTLf, Declare and BPMN.

use wherefore::{AuditOptions, Filter, Log, Notation, Policy, Request, Time};

use super::{budget, fuzz};
use crate::{facts, pick, seeds};

fn workflow(notation: Notation, bytes: &[u8]) -> wherefore::Result<()> {
    let policy = Policy::builder()
        .workflow("w", notation, &String::from_utf8_lossy(bytes))
        .facts(facts("subjects ann"))
        .budget(budget())
        .build()?;
    policy.now().check(&Filter::default())?.for_each(drop);
    policy.now().explain_purpose("w", None).map(drop)
}

#[test]
fn ltlf() {
    let samples: [&[u8]; 2] = [
        include_bytes!("../../../facts/purchase-to-pay/policy/workflows/purchase.ltlf"),
        b"a-b: \"x y\" R (b <-> WX last) # c\n!a W b",
    ];
    fuzz(&samples, 3000, |bytes| workflow(Notation::Ltlf, bytes));
}

#[test]
fn declare() {
    fuzz(&[b"activity a, b\nbind a: x\nx: 1, 2\nExactly2[a, b] | |\nNot Chain Succession[a, b, c] | | |\nactivity c"], 3000, |bytes| workflow(Notation::Declare, bytes));
}

/// Only an audit runs the conditions on values and times.
#[test]
fn declare_conditions() {
    let event = |(day, (task, x)): (i64, (&str, &str))| {
        let time = Time::from_unix_micros(day * 86_400_000_000);
        Request::new("1", "ann", task, "", "w").at(time).attribute("x", x).attribute("y z", day)
    };
    let steps = [("a", "7"), ("b", "v"), ("a", "-1e308"), ("b", "true")];
    let events: Vec<Request> = (0..).zip(steps).map(event).collect();
    let log = Log::from_requests(&events).unwrap();
    let samples: [&[u8]; 5] = [
        b"|A.x > 5 and not (A.x in (v, 7.5) or A.k is not true) | |",
        b"|A.x not in (v, \"w w\") |T.x is v |0,30,d",
        b"| |same x or A.x <= T.x and different org:resource |",
        b"|A.\"y z\" != -1.5 |B.case:k = 2 |1,90,m",
        b"|A.x >= 2 |0,36,h",
    ];
    for template in [
        "Response[a, b]",
        "Alternate Succession[a, b]",
        "Not Chain Precedence[a, b]",
        "Exactly2[a]",
    ] {
        fuzz(&samples, 750, |bytes| {
            let line = format!("{template} {}", String::from_utf8_lossy(bytes));
            let builder = Policy::builder().workflow("w", Notation::Declare, &line);
            let policy = builder.facts(facts("subjects ann")).budget(budget()).build()?;
            policy.now().check(&Filter::default())?.for_each(drop);
            policy
                .now()
                .audit(&log, AuditOptions::default().closed(true))?
                .findings()
                .for_each(drop);
            Ok(())
        });
    }
}

#[test]
fn bpmn() {
    let diagram = include_str!("../../../facts/job-hunting/jobHunting.bpmn");
    fuzz(&[diagram.as_bytes()], 1500, |bytes| workflow(Notation::Bpmn, bytes));
}

#[test]
fn well_formed_diagrams_of_any_shape() {
    let tags = [
        "task",
        "task",
        "task",
        "startEvent",
        "endEvent",
        "parallelGateway",
        "inclusiveGateway",
        "exclusiveGateway",
        "boundaryEvent",
        "intermediateThrowEvent",
        "subProcess",
        "callActivity",
    ];
    let insides = [
        "",
        "",
        "",
        "<terminateEventDefinition/>",
        "<errorEventDefinition/>",
        "<signalEventDefinition signalRef='s'/>",
        "<standardLoopCharacteristics/>",
        "<task name='in'/>",
    ];
    let mut outcomes = [0; 2];
    for (_, mut rng) in seeds(1500) {
        let mut xml = format!(
            "<definitions><collaboration><messageFlow sourceRef='{}' targetRef='{}'/></collaboration><process id='p'>",
            rng.u8(..6),
            rng.u8(..6)
        );
        for id in 0..6 {
            let (tag, inside, host, cancels) =
                (pick(&mut rng, &tags), pick(&mut rng, &insides), rng.u8(..6), rng.bool());
            xml += &format!(
                "<{tag} id='{id}' name='t{}' attachedToRef='{host}' cancelActivity='{cancels}'>{inside}</{tag}>",
                id % 3
            );
        }
        (0..rng.u8(..7)).for_each(|_| {
            xml +=
                &format!("<sequenceFlow sourceRef='{}' targetRef='{}'/>", rng.u8(..6), rng.u8(..6))
        });
        outcomes[usize::from(
            workflow(Notation::Bpmn, (xml + "</process></definitions>").as_bytes()).is_ok(),
        )] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}
