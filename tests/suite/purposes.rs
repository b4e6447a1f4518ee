//! `choices`, `acts_for` and `purposes`, where the random tests do not reach: words, mistakes, older
//! policies, and explanations.

use itertools::Itertools;
use wherefore::{AuditOptions, Cause, Change, Fact, Log, Monitor, Policy, Request, Time};

use crate::facts;
use crate::model::day;
use crate::support::folder;

const BASE: &str = "cont ads mail; uses mail read email; rcp ann read email; owners kim";
const CHOICES: &str = "object,owner,purpose,choice\nemail,kim,ads,yes\n";

fn build(more: &str) -> wherefore::Result<Policy> {
    Policy::builder().facts(facts(BASE)).facts(facts(more)).build()
}

fn load(files: &[(&str, &str)]) -> wherefore::Result<Policy> {
    let folder = folder(files);
    Policy::builder().folder(&folder).facts(facts(BASE)).build()
}

fn may_mail(policy: &Policy) -> bool {
    policy.authorized("ann", "mail", "kim", "ads")
}

fn codes(warnings: &[wherefore::Diagnostic]) -> Vec<&str> {
    warnings.iter().filter_map(|warning| warning.code).collect()
}

fn shop() -> Policy {
    Policy::load("facts/shop/policy").unwrap()
}

fn april() -> Time {
    "2026-04-01".parse().unwrap()
}

#[test]
fn a_choice_is_one_of_twelve_words_in_any_letter_case() {
    for word in ["true", "YES", "1", "Opt_In", "granted"] {
        assert!(may_mail(&build(&format!("choices email kim ads {word}")).unwrap()), "{word}");
    }
    for word in ["FALSE", "no", "0", "OPT_OUT", "denied", "Revoked", "withdrawn"] {
        let policy = build(&format!("dcp * * *; choices email kim ads {word}")).unwrap();
        assert!(!may_mail(&policy), "{word}");
    }
}

#[test]
fn a_basis_is_read_from_any_cell_that_mentions_just_one() {
    for (cell, heeds_choices) in [
        ("Article 6(1)(b) - CONTRACT", false),
        ("Legal  obligations", false),
        ("vital interest", false),
        ("Contractual necessity", false),
        ("public task", true),
        ("Legitimate interest (LIA 7)", true),
        ("", true),
    ] {
        let mut all = facts("dcp * kim *; choices * kim * no");
        all.push(Fact::new("purposes", ["ads", "", cell]));
        let policy = Policy::builder().facts(facts(BASE)).facts(all).build().unwrap();
        assert_eq!(may_mail(&policy), !heeds_choices, "{cell}");
    }
}

#[test]
fn a_row_that_cannot_be_understood_is_an_error_with_its_line() {
    let choices = |row: &str| ("choices.csv", format!("{CHOICES}{row}"));
    let purposes = |row: &str| ("purposes.csv", format!("purpose,basis\nads,consent\n{row}"));
    for ((file, text), expected) in [
        (choices("email,kim,ads,pending"), "choices.csv:3: the choice is `pending`"),
        (choices("email,kim,ads,"), "choices.csv:3: the choice is blank"),
        (choices("email,*,ads,no"), "choices.csv:3: a choice is one person's"),
        (purposes("tax,the law"), "purposes.csv:3: `the law` names no legal basis"),
        (purposes("tax,consent or contract"), "names more than one legal basis"),
        (purposes("tax,Non-contractual"), "does not plainly name"),
        (purposes("tax,not a contract"), "does not plainly name"),
        (purposes("tax,subcontractor"), "does not plainly name"),
        (purposes("ads,contract"), "purposes.csv:3: purpose `ads` has two bases"),
        (("acts_for.csv", "role,purpose\nadmin,*".into()), "acts_for.csv:2: `*` is not every name"),
        (("wherefore.toml", "version = 3".into()), "wherefore.toml:1"),
    ] {
        let error = load(&[(file, &text)]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_row_that_may_miss_its_aim_gets_a_warning() {
    for (more, expected) in [
        ("choices email kim ads yes", &[][..]),
        ("choices email kim ads yes; choices email kim adds no", &["idle-prohibition"]),
        ("choices email kim ads yes; choices fax kim post yes; choices fax kim post no", &[]),
        ("dcp * kim *; purposes adz  consent", &["misspelt-purpose"]),
        ("dcp * kim *; acts_for clerk adds", &["idle-prohibition"]),
        ("dcp * kim *; subpurpose ads all; acts_for clerk all", &[]),
        ("dcp email * all; subpurpose ads all; purposes ads  consent", &["consent-for-everyone"]),
        ("dcp email * ads; subpurpose ads all; purposes all  consent", &[]),
    ] {
        assert_eq!(codes(build(more).unwrap().warnings()), expected, "{more}");
    }
}

#[test]
fn an_unread_cell_that_says_no_voids_a_grant_and_never_a_restriction() {
    let everyone = ("dcp.csv", "object,owner,purpose\n*,*,*");
    let choice = |word| format!("object,owner,purpose,choice,status\nemail,kim,ads,{word},revoked");
    assert!(!may_mail(&load(&[("choices.csv", &choice("yes"))]).unwrap()));
    assert!(!may_mail(&load(&[everyone, ("choices.csv", &choice("no"))]).unwrap()));
    let claim = ("acts_for.csv", "role,purpose,status\nclerk,ads,revoked");
    let policy = load(&[everyone, claim, ("has_role.csv", "subject,role\nann,clerk")]).unwrap();
    assert!(!may_mail(&policy));
    assert_eq!(codes(policy.warnings()), ["denying-row"]);
}

#[test]
fn a_relation_that_a_rule_reads_stays_the_users_own_until_version_2() {
    let rule = ("rules/own.dl", "keen(O) :- choices(_, O, _, \"yes\").");
    let source = "[[source]]\nrelation = \"choices\"\nfile = \"in/c.csv\"";
    let usual = ("choices.csv", CHOICES);
    for (file, config) in [(usual, ""), (("in/c.csv", CHOICES), source)] {
        let old = load(&[rule, file, ("wherefore.toml", config)]).unwrap();
        assert!(!may_mail(&old) && codes(old.warnings()).contains(&"hidden-relation"));
        let new =
            load(&[rule, file, ("wherefore.toml", &format!("version = 2\n{config}"))]).unwrap();
        assert!(may_mail(&new) && new.warnings().is_empty());
        for policy in [old, new] {
            assert_eq!(policy.now().query("keen(O)").unwrap().len(), 1);
        }
        assert!(may_mail(&load(&[file, ("wherefore.toml", config)]).unwrap()));
    }

    let given = || Policy::builder().facts(facts(BASE)).facts(facts("choices email kim ads yes"));
    let old = given().rules(rule.1).build().unwrap();
    assert!(!may_mail(&old) && codes(old.warnings()).contains(&"hidden-relation"));
    assert!(may_mail(&given().rules(rule.1).version_2().build().unwrap()));

    let head = || given().rules("acts_for(\"boss\", P) :- cont(P, _).");
    let old = head().build().unwrap();
    assert!(may_mail(&old) && codes(old.warnings()) == ["hidden-relation"]);
    assert!(!may_mail(&head().version_2().build().unwrap()));
}

#[test]
fn a_file_with_other_columns_is_the_users_own() {
    let menu = "dish,guest\nsoup,kim\n";
    let everyone = ("dcp.csv", "object,owner,purpose\n*,*,*");
    let source = "version = 2\n[[source]]\nrelation = \"choices\"\nfile = \"in/menu.csv\"";
    for (file, config) in [("choices.csv", "version = 2"), ("in/menu.csv", source)] {
        let files = [everyone, (file, menu), ("wherefore.toml", config)];
        let unread = load(&files).unwrap().warnings().iter().join("\n");
        assert!(unread.contains("it needs the columns object, owner, purpose, choice"), "{unread}");
        let rule = ("rules/own.dl", "guest(G) :- choices(_, G).");
        let policy = load(&[&files[..], &[rule]].concat()).unwrap();
        assert_eq!(policy.warnings(), []);
        assert_eq!(policy.now().query("guest(G)").unwrap().len(), 1);
    }
}

#[test]
fn a_dated_alias_does_not_make_an_old_choice_the_latest() {
    let dated = |text, from| facts(text).remove(0).valid(Some(day(from)), None);
    let history = [
        dated("choices email k2 ads yes", 1),
        dated("choices email kim ads no", 2),
        dated("alias k2 kim", 3),
    ];
    assert!(!may_mail(&Policy::builder().facts(facts(BASE)).facts(history).build().unwrap()));
}

#[test]
fn a_live_choice_is_the_same_row_in_any_of_its_words_and_survives_a_restart() {
    let files = folder(&[("journal", "")]);
    let policy = || build("dcp * * *").unwrap();
    let open = || Monitor::with_journal(policy(), files.path().join("journal")).unwrap();
    let choice = |word| Fact::new("choices", ["email", "kim", "ads", word]);
    open().change(&Change::default().adding(choice("OPT_OUT"))).unwrap();
    let monitor = open();
    assert!(!monitor.with_policy(may_mail));
    assert_eq!(monitor.changes().add, [choice("no")]);
    assert_eq!(monitor.change(&Change::default().removing(choice("0"))).unwrap().warnings, []);
    drop(monitor);
    let monitor = open();
    assert!(monitor.with_policy(may_mail) && monitor.changes() == Change::default());
    assert_eq!(monitor.with_policy(|it| it.revision().to_owned()), policy().revision());
}

#[test]
fn a_dry_run_names_the_cases_that_an_opt_out_would_strand() {
    let monitor = Monitor::new(shop()).at(april());
    assert!(monitor.decide(&Request::new("c", "max", "profile", "sam", "offers")).unwrap().granted);
    let opt_out = Fact::new("choices", ["*", "sam", "*", "no"]);
    let undated = monitor.dry_run_change(&Change::default().adding(opt_out.clone())).unwrap();
    assert_eq!((codes(&undated.warnings), undated.stranded.len()), (vec!["undated-choice"], 0));
    let change = Change::default().adding(opt_out.valid(Some(april()), None));
    assert_eq!(monitor.dry_run_change(&change).unwrap().stranded, ["c"]);
    assert!(monitor.decide(&Request::new("c", "max", "mail", "sam", "offers")).unwrap().granted);
}

#[test]
fn a_finding_names_the_permission_the_claim_or_both() {
    let policy = build("dcp * * *; acts_for clerk ads; has_role bo clerk; subjects cy").unwrap();
    let mail = |who| Request::new(who, who, "mail", "kim", "ads");
    let log = Log::from_requests(&["ann", "bo", "cy"].map(mail)).unwrap();
    let audit = policy.now().audit(&log, AuditOptions::default()).unwrap();
    assert_eq!(
        audit
            .findings()
            .map(|it| format!("{}: {}", it.controls.join(" "), it.detail))
            .collect_vec(),
        [
            "acts-for:ads: ann may not act for ads, which is reserved for other roles",
            "permission:mail: bo may not read email",
            "acts-for:ads permission:mail: cy may not act for ads, and may not read email",
        ]
    );
}

#[test]
fn findings_survive_json_with_their_basis() {
    let log = Log::open("facts/shop/log.csv").unwrap();
    let policy = shop();
    let findings =
        policy.now().audit(&log, AuditOptions::default()).unwrap().findings().collect_vec();
    assert_eq!(findings[0].basis, "consent");
    let json = serde_json::to_string(&findings).unwrap();
    assert_eq!(serde_json::from_str::<Vec<wherefore::Finding>>(&json).unwrap(), findings);
}

#[test]
fn permissions_and_conflicts_ignore_who_may_act() {
    let policy = build(
        "cont ads send; uses send read email; sod ads mail send; dcp * * *; acts_for clerk ads; \
         has_role bo clerk",
    )
    .unwrap();
    let answers = |query| policy.now().query(query).unwrap().rows().flatten().join(" ");
    assert_eq!(answers("can(S, \"mail\")"), "ann");
    assert_eq!(answers("permitted(S, A, X)"), "ann read email");
    assert_eq!(answers("authorized(S, T, O, P)"), "");
    let conflicts = policy.now().conflicts().unwrap();
    assert_eq!(conflicts.rows().map(|row| row.subject).collect_vec(), ["ann"]);
}

#[test]
fn a_purpose_that_nobody_may_act_for_is_explained_and_repaired() {
    let why = build("dcp * * *; acts_for clerk ads").unwrap();
    let why = why.now().explain_purpose("ads", Some("kim")).unwrap();
    assert_eq!(why.cause, [Cause::ActsFor { purpose: "ads".into() }]);
    assert_eq!(why.repair.unwrap().add, facts("has_role ann clerk"));
}

#[test]
fn a_diff_shows_who_may_act_the_basis_and_the_effect_of_choices() {
    let base = "dcp * * *; has_role ann clerk; subjects bo";
    for (more, expected) in [
        ("acts_for clerk ads", "acts-for lost  *, acts-for lost  bo"),
        ("choices * kim * no", "consent lost email kim, achievable lost  kim"),
        ("choices * kim * no; purposes ads  contract", "basis gained contract "),
    ] {
        let (old, new) = (build(base).unwrap(), build(&format!("{base}; {more}")).unwrap());
        let found = old.now().diff(new.now());
        let mut found =
            found.iter().map(|d| format!("{} {} {} {}", d.aspect, d.shift, d.what, d.who));
        assert_eq!(found.join(", "), expected);
    }
}

#[test]
fn a_rule_never_loses_an_opt_out_in_silence() {
    let with_rule = |rule: &str| {
        let yes = facts("choices email kim ads yes").remove(0).valid(Some(day(2)), None);
        Policy::builder().facts(facts(BASE)).fact(yes).version_2().rules(rule).build()
    };
    let undated = with_rule(r#"choices("*", O, "*", "no") :- owners(O)."#).unwrap();
    assert_eq!(codes(undated.warnings()), ["undated-choice"]);
    for (rule, expected) in [
        (r#"choices(X, O, "*", C) :- choices(X, O, "ads", C)."#, "when a choice was made"),
        (r#"acts_for("clerk", "ads", "2026-01-01")."#, "has 2 columns"),
    ] {
        let error = with_rule(rule).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn removing_an_opt_out_spares_the_next_one() {
    let opt_out = facts("choices * kim * no").remove(0);
    let policy = |days: &[i64]| {
        let history = days.iter().map(|&from| opt_out.clone().valid(Some(day(from)), None));
        Policy::builder()
            .facts(facts(BASE))
            .facts(facts("dcp * * *"))
            .facts(history)
            .build()
            .unwrap()
    };
    let monitor = Monitor::new(policy(&[1]));
    monitor.change(&Change::default().removing(opt_out.clone())).unwrap();
    assert!(monitor.with_policy(may_mail));
    monitor.reload_with(policy(&[1, 5])).unwrap();
    assert!(!monitor.with_policy(may_mail));
}

#[test]
fn an_opt_out_is_repaired_by_a_later_opt_in() {
    let why = shop().at(april()).explain_purpose("newsletter", Some("lee")).unwrap();
    let opt_in = Fact::new("choices", ["email address", "lee", "newsletter", "yes"]);
    assert_eq!(why.repair, Some(Change::default().adding(opt_in.valid(Some(april()), None))));
}
