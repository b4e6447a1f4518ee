//! A value that cannot be judged is a denial, but only where it could have changed the answer.

use itertools::Itertools;
use wherefore::{
    AuditOptions, Fact, Fault, Log, Monitor, Notation, Policy, Query, ReadOptions, Request,
    Situation, Source,
};

use crate::facts;
use crate::support::folder;

const BAD: Option<Fault> = Some(Fault::BadRequest);
const RULE: Option<Fault> = Some(Fault::Rule);

/// A monitor that enforces the control `c`, which has these rules.
fn enforcing(rules: &str) -> Monitor {
    let policy = Policy::builder()
        .facts(facts(
            "subjects ann; cont p enter; cont p pay; limit amount 100; limit netSum 9; blocked v1",
        ))
        .fact(Fact::new("controls", ["c", "", "", "yes"]))
        .controls(rules);
    Monitor::new(policy.build().unwrap())
}

fn declaring(model: &str) -> Monitor {
    let policy = Policy::builder()
        .workflow("p", Notation::Declare, model)
        .facts(facts("subjects ann; subjects bo; alias ann2 ann; cont p enter; cont p pay"));
    Monitor::new(policy.build().unwrap())
}

/// A request by ann, written like `pay amount=5 vendor=v1`.
fn request(text: &str) -> Request {
    let mut words = text.split(' ');
    let bare = Request::new("1", "ann", words.next().unwrap(), "", "p");
    words.filter_map(|word| word.split_once('=')).fold(bare, |it, (k, v)| it.attribute(k, v))
}

fn reason(monitor: &Monitor, text: &str) -> Option<Fault> {
    monitor.dry_run(&request(text)).unwrap().reason
}

#[test]
fn a_rule_doubts_only_where_its_other_conditions_hold() {
    let is_pay = r#"event(E, _, _, "pay")"#;
    for body in [
        r#"attribute(E, "amount", A), A > 100"#,
        r#"attribute(E, "amount", A), 100 < A"#,
        r#"attribute(E, "amount", A), A * 2 > 200"#,
        r#"attribute(E, "amount", A), !(A <= 100)"#,
        r#"attribute(E, "amount", A), (A > 100 ; A < 0)"#,
        r#"S = sum A : { attribute(E, "amount", A) }, S > 100"#,
        r#"limit(K, Most), attribute(E, K, A), A > Most"#,
    ] {
        let rule = format!(r#"violation("c", E) :- {is_pay}, !attribute(E, "ok", _), {body}."#);
        let monitor = enforcing(&rule);
        for (text, expected) in [
            ("pay amount=5", None),
            ("pay amount=500", RULE),
            ("pay amount=5 Amount=500", None),
            ("pay amount=$500", BAD),
            ("pay Amount=5", BAD),
            ("pay AMOUNT=500", BAD),
            ("pay amount[]=[500]", BAD),
            ("pay amount=500 OK=yes", BAD),
            ("pay amount=$500 ok=yes", None),
            ("pay Amount=500 ok=yes", None),
            ("enter amount=$500", None),
            ("enter Amount=500", None),
        ] {
            assert_eq!(reason(&monitor, text), expected, "{body}: {text}");
        }
    }
}

#[test]
fn a_near_miss_is_doubted_in_joins_constants_and_helpers() {
    for rules in [
        r#"violation("c", E) :- attribute(E, "vendor", V), blocked(V)."#,
        r#"violation("c", E) :- attribute(E, "vendor", "v1")."#,
        r#"v(E, V) :- attribute(E, "vendor", V). violation("c", E) :- v(E, V), blocked(V)."#,
    ] {
        let monitor = enforcing(rules);
        let texts = ["pay vendor=v1", "pay vendor=v2", "pay Vendor=v1", "pay case:Vendor=v1"];
        assert_eq!(texts.map(|text| reason(&monitor, text)), [RULE, None, BAD, BAD], "{rules}");
    }
}

#[test]
fn an_earlier_grants_value_blocks_only_the_requests_that_depend_on_it() {
    let monitor = enforcing(
        r#"violation("c", E) :- event(E, _, _, "pay"), before(F, E), attribute(F, "amount", A), A > 100."#,
    );
    for first in ["enter amount=$500", "enter Amount=500"] {
        assert!(monitor.decide(&request(first)).unwrap().granted);
        assert_eq!(reason(&monitor, "enter"), None);
        assert_eq!(reason(&monitor, "pay"), Some(Fault::Undecided));
        monitor.close("1").unwrap();
    }
}

#[test]
fn bad_request_comes_just_after_unknown_task() {
    let monitor = enforcing(r#"violation("c", E) :- attribute(E, "amount", A), A > 100."#);
    assert_eq!(reason(&monitor, "ship amount=x"), Some(Fault::UnknownTask));
    for (text, expected) in [("pay amount=x", BAD), ("pay amount=500", Some(Fault::UnknownSubject))]
    {
        let mut by_stranger = request(text);
        by_stranger.subject = "zed".to_owned();
        assert_eq!(monitor.decide(&by_stranger).unwrap().reason, expected);
    }
    assert!(Fault::UnknownTask < Fault::BadRequest && Fault::BadRequest < Fault::OwnerChanged);
}

#[test]
fn a_declare_condition_doubts_only_where_it_could_change_the_outcome() {
    let monitor = declaring("Absence[pay] |A.kind is cash and A.amount > 100 |");
    for (text, expected) in [
        ("pay kind=cash amount=5", None),
        ("pay kind=cash amount=500", Some(Fault::Workflow)),
        ("pay kind=cash amount=$500", BAD),
        ("pay kind=cash Amount=500", BAD),
        ("pay Kind=cash amount=500", BAD),
        ("pay Kind=cash amount=5", None),
        ("pay kind=card amount=$500", None),
        ("enter kind=cash amount=$500", None),
    ] {
        assert_eq!(reason(&monitor, text), expected, "{text}");
    }
    // The value of `enter` is compared only later, when it is too late to refuse it.
    let monitor = declaring("Not Response[enter, pay] | |T.amount > A.amount |");
    let texts = ["enter amount=5", "enter amount=$5", "pay amount=$5", "enter Amount=5"];
    assert_eq!(texts.map(|text| reason(&monitor, text)), [None, BAD, BAD, BAD]);
}

#[test]
fn a_condition_reads_accounts_as_people_unless_it_names_the_account() {
    let forbidding = |name| declaring(&format!("Absence[pay] |A.by is {name} |"));
    assert!(reason(&forbidding("ann"), "pay by=ann2").is_some());
    assert!(reason(&forbidding("ann2"), "pay by=ann2").is_some());
    assert!(reason(&forbidding("bo"), "pay by=ann2").is_none());
}

#[test]
fn only_a_control_that_a_later_event_can_trip_is_partly_enforced() {
    let edit = r#"event(F, C, S, "enter")"#;
    for (body, is_partly) in [
        (r#"attribute(E, "amount", A), A > 100"#.to_owned(), false),
        (format!("{edit}, before(F, E)"), false),
        (format!("{edit}, F < E"), false),
        (format!("{edit}, time(F, U), time(E, T), U <= T"), false),
        (r#"!event(_, C, _, "enter")"#.to_owned(), false),
        (r#"earlier(F, E), event(F, _, S, _)"#.to_owned(), false),
        (r#"N = count : { before(_, E) }, N > 3"#.to_owned(), false),
        (edit.to_owned(), true),
        (format!("{edit}, before(E, F)"), true),
        (r#"N = count : { event(_, C, _, _) }, N > 3"#.to_owned(), true),
        (r#"event(F, _, S, "enter"), F < E"#.to_owned(), true),
    ] {
        let monitor = enforcing(&format!(
            r#"earlier(F, E) :- before(F, E). violation("c", E) :- event(E, C, S, "pay"), {body}."#
        ));
        assert_eq!(monitor.warnings().len(), usize::from(is_partly), "{body}");
    }
}

const REQUIRING: [(&str, &str); 6] = [
    ("cont.csv", "workflow,task\np,enter\np,pay\n"),
    ("subjects.csv", "subject\nann\n"),
    ("owners.csv", "owner\nola\n"),
    ("controls.csv", "control,enforce\nc,yes\n"),
    ("controls/c.dl", r#"violation("c", E) :- attribute(E, "urgent", "true")."#),
    (
        "wherefore.toml",
        "[requests]\nknown_owner = true\nattributes.urgent = { type = 'flag', tasks = ['pay'] }\n\
         attributes.due = { type = 'date', tasks = ['enter'] }",
    ),
];

#[test]
fn a_note_names_the_tasks_on_which_a_tested_attribute_is_not_required() {
    let rule = |body| ("controls/c.dl", format!(r#"violation("c", E) :- {body}, A > 9."#));
    let on_pay = rule(r#"event(E, _, _, "pay"), attribute(E, "a", A)"#);
    let summed = rule(
        r#"event(E, C, _, "pay"), A = sum X : { event(F, C, _, "enter"), attribute(F, "a", X) }"#,
    );
    let anywhere = rule(r#"attribute(E, "a", A)"#);
    let model = "activity enter\nactivity pay\nPrecedence[enter, pay] |A.a > 9 | |\n";
    let condition = ("workflows/p.decl", model.to_owned());
    for ((file, text), required_on, expected) in [
        (&on_pay, "'pay'", None),
        (&on_pay, "'enter'", Some("`a` (on pay)")),
        (&summed, "'pay'", Some("`a` (on enter)")),
        (&anywhere, "'pay'", Some("`a` (on enter)")),
        (&anywhere, "'pay', 'enter'", None),
        (&condition, "'pay'", None),
        (&condition, "'enter'", Some("`a` (on pay)")),
    ] {
        let toml = format!("[requests]\nattributes.a = {{ tasks = [{required_on}] }}");
        let policy =
            folder(&[&REQUIRING[..4], &[(file, text), ("wherefore.toml", &toml)]].concat());
        let notes = Monitor::new(Policy::load(policy.path()).unwrap()).notes();
        let named =
            notes.iter().find_map(|it| it.strip_prefix("the policy tests ")?.split_once(','));
        assert_eq!(named.map(|(named, _)| named), expected, "{text} {required_on}");
    }
}

#[test]
fn an_audit_holds_events_to_the_requirements() {
    let files = folder(&REQUIRING);
    let policy = Policy::load(&files).unwrap();
    let text = "case,subject,task,owner,urgent,due\n1,ann,enter,ola,,2026-03-01\n\
        1,ann,pay,ola,no,\n1,ann,pay,ola,YES,\n2,ann,pay,ola, ,\n3,ann,pay,zed,0,\n\
        4,ann,enter,ola,,soon\n5,ann,ship,,,\n";
    let read = |options| Log::read(Source::new("log", text.as_bytes()), &options).unwrap();
    let log = read(ReadOptions::default().policy(&files).unwrap());
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    let found: Vec<_> = audit.findings().map(|it| (it.line, it.kind.as_str())).collect();
    let bad = "bad-request";
    assert_eq!(found, [(4, "rule"), (5, bad), (6, bad), (7, bad), (8, "unknown-task")]);
    assert!(policy.now().audit(&read(ReadOptions::default()), AuditOptions::default()).is_err());
}

#[test]
fn a_worklist_requires_attributes_only_if_it_is_given_some() {
    let monitor = Monitor::new(Policy::load(folder(&REQUIRING)).unwrap());
    let tasks = |owner, urgent: Option<&str>| {
        let mut situation = Situation::starting("1", owner, "p");
        situation.attributes = urgent.map(|it| [("urgent".to_owned(), it.to_owned())].into());
        monitor.tasks_for(&situation, "ann").unwrap().names.join(" ")
    };
    assert_eq!(tasks("ola", None), "enter pay");
    assert_eq!(tasks("ola", Some("no")), "pay");
    assert_eq!([tasks("ola", Some("1")), tasks("ola", Some("maybe")), tasks("zed", None)], [""; 3]);
}

#[test]
fn requirements_are_checked_and_count_toward_the_revision() {
    let load = |toml: &str| Policy::load(folder(&[REQUIRING[0], ("wherefore.toml", toml)]));
    for (toml, expected) in [
        ("[requests]\nattributes.a = { tasks = ['pya'] }", "2:12: unknown task `pya`"),
        ("[requests]\nattributes.a = { tasks = [] }", "`tasks` is empty"),
        ("[requests]\nattributes.a = { type = 'money' }", "`money`"),
        ("[requests]\nknown_owners = true", "unknown key"),
    ] {
        let error = load(toml).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let revision = |toml: &str| load(toml).unwrap().revision().to_owned();
    assert_eq!(revision(""), revision("[requests]"));
    assert_ne!(revision(""), revision("[requests]\nknown_owner = true"));
    let guards = ["", "require_case = true", "subject_type = 'a'", "resource_type = 'a'"];
    let revisions = guards.map(|guard| revision(&format!("[authzen]\n{guard}")));
    assert!(revisions.iter().all_unique());
}

#[test]
fn a_query_refuses_a_log_that_was_read_without_its_attribute() {
    let policy = Policy::builder().facts(facts("cont p pay")).build().unwrap();
    let text = "case,subject,task,amount\n1,ann,pay,5\n";
    for query in [r#"attribute(E, "amount", A)"#, "attribute(E, K, A)"] {
        let query = Query::new(&policy, query).unwrap();
        let ask = |options: ReadOptions| {
            let log = Log::read(Source::new("log", text.as_bytes()), &options).unwrap();
            policy.now().ask_with_log(&query, &[], &log).map(|answers| answers.len())
        };
        assert!(ask(ReadOptions::default()).is_err());
        assert_eq!(ask(ReadOptions::default().all_attributes()).unwrap(), 1);
    }
}

#[test]
fn amounts_and_dates_are_never_ordered_as_text() {
    let monitor =
        enforcing(r#"violation("c", E) :- attribute(E, "a", A), attribute(E, "b", B), A > B."#);
    for (text, expected) in [
        ("pay a=10,000 b=9,000", BAD),
        ("pay a=$10000 b=$900", BAD),
        ("pay a=01.03.2026 b=02.01.2026", BAD),
        ("pay a=9,000 b=9,000", None),
        ("pay a=2026-03-01 b=2026-01-02", RULE),
        ("pay a=ann b=bo", None),
    ] {
        assert_eq!(reason(&monitor, text), expected, "{text}");
    }
}

#[test]
fn an_amount_with_a_unit_cannot_pass_a_limit() {
    let monitor =
        enforcing(r#"violation("c", E) :- attribute(E, "a", A), attribute(E, "b", B), A > B."#);
    let reason = |form: &str| {
        let [a, b] = ["10", "9"].map(|digits| form.replace('#', digits));
        monitor.dry_run(&request("pay").attribute("a", &a).attribute("b", &b)).unwrap().reason
    };
    for form in [
        "#00 EUR", "#00EUR", "EUR #00", "usd#00", "#.50 €", "¥#00", "US$#", "# euros", "# kg",
        "#k", "$#k", "#%", "# 000", "#'000.50",
    ] {
        assert_eq!(reason(form), BAD, "{form}");
    }
    for form in ["u#", "INV #", "#A", "room-#", "#-north"] {
        assert_eq!(reason(form), None, "{form}");
    }
}

#[test]
fn the_greatest_amount_is_never_chosen_as_text() {
    let monitor = enforcing(
        r#"violation("c", E) :- attribute(E, "most", Most),
            M = max A : { attribute(E, K, A), K != "most" }, M > Most."#,
    );
    for (text, expected) in [
        ("pay most=900 a=900 b=100", None),
        ("pay most=900 a=900 b=10000", RULE),
        ("pay most=900EUR a=900EUR b=10000EUR", BAD),
    ] {
        assert_eq!(reason(&monitor, text), expected, "{text}");
    }
}

#[test]
fn a_key_from_a_table_is_doubted_in_any_letter_case() {
    let monitor =
        enforcing(r#"violation("c", E) :- limit(K, Most), attribute(E, K, A), A > Most."#);
    let texts = ["pay netSum=5", "pay netSum=50", "pay netsum=50", "pay NetSum=50"];
    assert_eq!(texts.map(|text| reason(&monitor, text)), [None, RULE, BAD, BAD]);
}

#[test]
fn an_audit_warns_of_a_key_that_only_some_events_spell_differently() {
    let control = r#"violation("c", E) :- attribute(E, "amount", A), A > 100."#;
    let base = || Policy::builder().facts(facts("subjects ann; cont p pay"));
    let declared = base().workflow("p", Notation::Declare, "Absence[pay] |A.amount > 100 |");
    for policy in [base().controls(control), declared] {
        let policy = policy.build().unwrap();
        let is_warned = |key: &str| {
            let line = |key| format!(r#"{{"case":"1","subject":"ann","task":"pay","{key}":5}}"#);
            let text = [line("amount"), line(key)].join("\n");
            let options = ReadOptions::default().attributes(["amount"]);
            let log = Log::read(Source::new("log.jsonl", text.as_bytes()), &options).unwrap();
            let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
            audit.warnings().iter().any(|it| it.code == Some("missing-attribute"))
        };
        assert_eq!(["amount", "note", "Amount"].map(is_warned), [false, false, true]);
    }
}
